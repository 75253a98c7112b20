#!/usr/bin/env bash
# Run the beam example through a `cluster:` block, on a single-node SLURM that this script starts
# in namespaces of its own. One job is cancelled on the way, and must be replaced.
# Needs root, Debian's slurm-wlm, munge and iproute2, and bbopt with its `cluster` extra on PATH.
set -euo pipefail
if [ "${1:-}" != inside ]; then
    # When this shell ends, so does every process in its PID namespace.
    exec unshare --net --uts --mount --pid --fork --mount-proc "$0" inside
fi
root=$(cd "$(dirname "$0")/../.." && pwd)
top=$(mktemp -d)
trap 'rm -rf "$top"' EXIT
chmod 755 "$top"
hostname localhost
ip link set lo up
ip address add 10.77.0.1/32 dev lo  # With only 127.0.0.1, SLURM's address look-ups find nothing.

head -c 1024 /dev/urandom >"$top/munge.key"
chmod 400 "$top/munge.key"
munged --force --key-file="$top/munge.key" --socket="$top/munge.socket" \
    --pid-file="$top/munge.pid" --log-file="$top/munge.log" --seed-file="$top/munge.seed"
export SLURM_CONF=$top/slurm.conf
mkdir "$top/state" "$top/spool"
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$top/munge.socket
StateSaveLocation=$top/state
SlurmdSpoolDir=$top/spool
SlurmctldPidFile=$top/slurmctld.pid
SlurmdPidFile=$top/slurmd.pid
SlurmctldLogFile=$top/slurmctld.log
SlurmdLogFile=$top/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost CPUs=4 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
slurmctld
slurmd
for _ in $(seq 60); do [ "$(sinfo -h -o %T)" = idle ] && break || sleep 0.5; done
sinfo -h -o %T | grep -qx idle || { tail "$top"/slurm*.log; exit 1; }

mkdir "$top/beam"
cp "$root"/examples/beam/{spec.yaml,beam.py,*.tpl} "$top/beam"
cd "$top/beam"
sed -i 's/command: \(.*\)/command: sleep 2; echo $SLURM_JOB_ID >> {{ spec_dir }}\/jobs; \1\n  shell: true/' spec.yaml
echo "cluster: {kind: slurm, jobs: 2, cores: 2, memory: 1GB, walltime: 10m, host: 127.0.0.1}" >>spec.yaml
(until grep -sqx 1 jobs; do sleep 0.1; done; sleep 1; scancel 1) &
bbopt optimize spec.yaml --max-evaluations 70 --json 2>progress >result || { cat progress; exit 1; }
grep -v '^run ' progress
sleep 2
python3 - "$(squeue -h -t pending,running)" <<'CHECK'
import collections, json, sys

result, jobs = json.load(open("result")), collections.Counter(open("jobs").read().split())
assert (result["evaluations"], result["failed"], result["feasible"]) == (70, 0, True), result
assert len(jobs) == 3, f"the cancelled job was not replaced: {jobs}"
assert not sys.argv[1], f"jobs were left behind: {sys.argv[1]}"
print(f"Passed: runs by job {dict(jobs)}, objective {result['objective']}")
CHECK
