# NAND with 2 KiB pages, sub-pages and a fastmap. mkfs.ubifs formats the UBIFS: version 4.
use_fastmap
new_chip 2048 512 32768 72
raw_volume kernel static 4 70000
data_volume -c 200 -j 200KiB
mount_data
cd /mnt
small_tree
mkdir var
guest churn var 1 250 300
shut_down nand.img
describe nand
