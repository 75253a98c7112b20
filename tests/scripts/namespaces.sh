#!/usr/bin/env bash
# Run the truss example across three network namespaces, with workers that see none of its files.
# One worker is killed on the way. Needs root, iproute2, gfortran, and bbopt and dask on PATH.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
top=$(mktemp -d)
ns=bbopt-$$
pids=()
finish() {
    kill "${pids[@]}" 2>/dev/null || true
    wait
    for name in head 1 2; do ip netns delete "$ns-$name" 2>/dev/null || true; done
    rm -rf "$top"
}
trap finish EXIT

mkdir -p "$top/home/examples"
cp -r "$root/simulators" "$top/home"
mkdir "$top/home/examples/truss"
cp "$root"/examples/truss/{spec.yaml,*.tpl} "$top/home/examples/truss"
make -s -B -C "$top/home/simulators"

ip netns add "$ns-head"
ip -n "$ns-head" link set lo up
ip -n "$ns-head" link add hub type bridge
ip -n "$ns-head" address add 10.77.0.254/24 dev hub
ip -n "$ns-head" link set hub up
ip netns exec "$ns-head" dask scheduler --host 10.77.0.254 --no-dashboard 2>"$top/log" &
pids+=($!)

for node in 1 2; do
    ip netns add "$ns-$node"
    ip -n "$ns-head" link add "to$node" type veth peer name eth0 netns "$ns-$node"
    ip -n "$ns-head" link set "to$node" master hub up
    ip -n "$ns-$node" address add "10.77.0.$node/24" dev eth0
    ip -n "$ns-$node" link set eth0 up
    ip -n "$ns-$node" link set lo up
    # Each has an empty folder, and another name, in place of the study's.
    ip netns exec "$ns-$node" unshare --mount --uts sh -ec "
        hostname node$node; mount -t tmpfs none '$top/home'
        exec dask worker tcp://10.77.0.254:8786 --interface eth0 --nthreads 2 --no-nanny \
            --no-dashboard --local-directory '$top/home'" 2>>"$top/log" &
    pids+=($!)
done

cd "$top/home/examples/truss"
(
    until [ "$(grep -sc '"host": "node2"' spec.run/journal.jsonl)" -gt 20 ] 2>/dev/null; do
        sleep 0.1
    done
    kill -KILL "${pids[2]}"
) &
pids+=($!)
ip netns exec "$ns-head" bbopt optimize spec.yaml --scheduler tcp://10.77.0.254:8786 \
    --max-evaluations 300 --json 2>"$top/progress" >"$top/result"
grep -v '^run ' "$top/progress"
python3 - "$top/result" <<'CHECK'
import collections, json, os, sys

result = json.load(open(sys.argv[1]))
runs = [r for r in map(json.loads, open("spec.run/journal.jsonl")) if r["type"] == "run"]
hosts = collections.Counter(run["host"] for run in runs)
assert (result["evaluations"], result["failed"], result["feasible"]) == (300, 0, True), result
assert set(hosts) == {"node1", "node2"} and os.listdir(result["best_dir"]), hosts
print(f"Passed: {dict(hosts)}, objective {result['objective']}, {os.listdir(result['best_dir'])}")
CHECK
