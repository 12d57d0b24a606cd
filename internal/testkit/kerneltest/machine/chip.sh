# Functions for scripts that write a flash chip inside the machine.

# new_chip PAGE SUBPAGE PEB PEBS [OPTION...]: a blank chip, formatted and attached. A page of 1 means NOR.
new_chip() {
  page=$1 subpage=$2 peb=$3 pebs=$4
  shift 4
  insmod /labflash.ko page=$page subpage=$subpage peb=$peb pebs=$pebs "$@"
  ubiformat -q -y -Q 1234567 /dev/mtd0
  attach
}

attach() {
  ubiattach -m 0 >/dev/null
  leb=$(cat /sys/class/ubi/ubi0/eraseblock_size)
}

use_fastmap() { echo 1 >/sys/module/ubi/parameters/fm_autoconvert; }

# raw_volume NAME static|dynamic LEBS BYTES [OPTION...]: a volume of seeded data.
raw_volume() {
  name=$1 type=$2 lebs=$3
  guest data $lebs $4 >/tmp/volume
  shift 4
  ubiupdatevol "$(ubimkvol /dev/ubi0 -N $name -t $type -S $lebs "$@" | sed -n 's|^Volume ID \([0-9]*\).*|/dev/ubi0_\1|p')" /tmp/volume
}

# data_volume [MKFS-OPTION...]: the rest of the chip. Without options, Linux formats it at the first mount.
data_volume() {
  data=$(ubimkvol /dev/ubi0 -N data -m | sed -n 's|^Volume ID \([0-9]*\).*|/dev/ubi0_\1|p')
  if [ $# -gt 0 ]; then
    mkfs.ubifs -m $((page == 1 ? 8 : page)) -e $leb -o /tmp/volume "$@"
    ubiupdatevol $data /tmp/volume
  fi
}

mount_data() { mount -t ubifs ubi0:data /mnt "$@" || { dmesg | tail -n 40; exit 1; }; }

# power_cut FILE: the chip as it stands.
power_cut() { dd if=/dev/mtd0 of="$1" bs=4M 2>/dev/null; }

# shut_down [FILE]: unmounts and detaches, saves the chip if asked, and takes it away.
shut_down() {
  cd /job
  umount /mnt
  sleep 1 # for UBI's background thread to finish its erases
  ubidetach -m 0
  [ -z "$1" ] || power_cut "$1"
  rmmod labflash
  echo 0 >/sys/module/ubi/parameters/fm_autoconvert
}
