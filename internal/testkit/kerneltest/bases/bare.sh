# The output of mkfs.ubifs, with no UBI. This runs as root outside the machine, and the manifest is
# that of the source tree.
. ./common.sh
mkdir tree
cd tree
small_tree
poke holes 20000 end
cd ..
mkfs.ubifs -m 512 -e 15360 -c 64 -j 100KiB -r tree -o bare.img
guest manifest tree >bare.manifest
