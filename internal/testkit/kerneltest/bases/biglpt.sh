# A small volume whose filesystem may grow to 6,000 LEBs, and so has the big LPT model.
# The lsave table of mkfs.ubifs names the first 256 main LEBs, and Linux mounts no volume with fewer.
new_chip 512 256 16384 296
data_volume -c 6000 -j 100KiB
mount_data
cd /mnt
small_tree
mkdir var
guest churn var 2 200 250
shut_down biglpt.img
describe biglpt
