#!/usr/bin/env bash
# Run the workflow on a real one-node Slurm and locally, and compare the tables byte for byte.
#
#     sudo tools/slurm_check.sh FOLDER [Snakemake arguments]
#
# Needs Debian's slurmctld, slurmd, slurm-client, munge and iproute2, and the environment of
# `make test`. The daemons live in namespaces of their own: they see only loopback, leave the
# machine's /etc/slurm alone, and end with this script.
set -euo pipefail

project=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-$project/.venv/bin/python}

if [ -z "${INSIDE_NAMESPACES:-}" ]; then
  [ $# -ge 1 ] || { sed -n '2,8s/^# \?//p' "$0" >&2; exit 2; }
  [ "$(id -u)" = 0 ] || { echo "Run this as root: Slurm's daemons need it." >&2; exit 2; }
  for program in slurmctld slurmd sbatch munged ip unshare; do
    command -v $program >/dev/null || { echo "$program is not installed." >&2; exit 2; }
  done
  INSIDE_NAMESPACES=1 exec unshare --net --mount --pid --fork --kill-child --mount-proc "$0" "$@"
fi

mkdir -p "$1"
work=$(cd "$1" && pwd)
shift
mkdir "$work/local" "$work/cluster"

ip link set lo up
# Name look-ups fail on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

# Jobs do not inherit SLURM_CONF, so the configuration has to be in the usual place.
state=/etc/slurm
mount -t tmpfs tmpfs $state
mkdir $state/controller $state/node
host=$(hostname -s)
cat >$state/slurm.conf <<CONF
ClusterName=agingrate
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=600
NodeName=$host NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

(umask 077 && head -c 1024 /dev/urandom >$state/munge.key)
chmod 755 $state
munged --key-file $state/munge.key --socket $state/munge.socket --pid-file $state/munged.pid \
  --seed-file $state/munged.seed --log-file "$work/munged.log"
slurmctld
slurmd
for _ in $(seq 60); do
  [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ] && break
  sleep 1
done

"$python" -m agingrate run --directory "$work/local" --cores 2 "$@"
# This Slurm keeps no accounts, so jobs are followed with squeue.
"$python" -m agingrate run --directory "$work/cluster" --profile "$project/profiles/slurm" \
  --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 5 \
  --seconds-between-status-checks 2 "$@"

tables() { (cd "$1/results" && find . -name '*.csv' -print0 | sort -z | xargs -0 sha256sum); }
jobs=$(squeue --noheader --states COMPLETED | wc -l)
[ "$jobs" -gt 0 ] || { echo "No job ran on Slurm." >&2; exit 1; }
diff <(tables "$work/local") <(tables "$work/cluster")
echo "$(tables "$work/cluster" | wc -l) tables from $jobs Slurm jobs are identical to the local run's."
