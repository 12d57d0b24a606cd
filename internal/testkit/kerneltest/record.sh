# Runs in the machine: records random file operations on chips of four kinds. $seed is set.
. /chip.sh

# record NAME PAGE SUBPAGE PEB PEBS
record() {
  new_chip $2 $3 $4 $5 trace=/tmp/trace
  raw_volume kernel static 4 50000
  data_volume
  mount_data -o compr=lzo
  sync
  start=$(stat -c %s /tmp/trace)
  guest churn /mnt $seed 300 700
  umount /mnt
  ubidetach -m 0
  attach
  mount_data -o compr=lzo
  guest churn /mnt $((seed + 1000)) 300 700
  shut_down
  echo "page=$page subpage=$subpage peb=$peb pebs=$pebs start=$start" | cat - /tmp/trace >$1.trace
}

record nor 1 1 65536 48
record nand512 512 512 16384 200
record nand2k 2048 512 131072 40
use_fastmap
record fastmap 2048 2048 65536 72
