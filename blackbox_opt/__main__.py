from blackbox_opt.cli.main import main

main()
