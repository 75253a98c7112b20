"""Our figures beside each paper's, as Markdown: python -m benchmarks.papers [PAPER ...]"""

import sys

from benchmarks.papers import khalaf, ma, straeter, van_dyke

PAPERS = {"ma": ma, "straeter": straeter, "khalaf": khalaf, "van-dyke": van_dyke}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PAPERS)
    if not set(names) <= PAPERS.keys():
        sys.exit(f"Choose from: {', '.join(PAPERS)}")
    for name in names:
        PAPERS[name].report()
