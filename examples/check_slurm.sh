#!/usr/bin/env bash
# Run slurm.sh on a one-node Slurm of its own, on loopback.
# As root, with Debian's slurm-wlm and with boldwhen on the PATH:  examples/check_slurm.sh WORK_DIR
set -euo pipefail
work="$(realpath -m "${1:?Give a new folder}")" node="$(hostname -s)"
mkdir -m 755 "$work" "$work"/{state,spool}
export SLURM_CONF="$work/slurm.conf"
cat >"$SLURM_CONF" <<END
ClusterName=check
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
END
trap 'kill $(jobs -p)' EXIT
mungekey --create --keyfile "$work/munge.key"
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2>"$work/munge.log" &
sleep 1
slurmctld -D >"$work/slurmctld.log" 2>&1 &
slurmd -D >"$work/slurmd.log" 2>&1 &

boldwhen-simulate demo "$work/study"
rm -r "$work"/study/sub-{0[7-9],1?}
"$(dirname "$0")/slurm.sh" "$work/study" "$work/results" --methods ewma --no-report
for _ in {1..300}; do
    [[ -n "$(squeue --noheader)" ]] || break
    sleep 2
done
test "$(scontrol --oneliner show jobs | grep -c JobState=COMPLETED)" = 7
test -s "$work/results/group.html"
echo "Six array jobs and the group job completed."
