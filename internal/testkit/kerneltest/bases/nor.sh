# NOR flash with 16 KiB eraseblocks. Linux formats the UBIFS: version 5, with double hash.
new_chip 1 1 16384 72
raw_volume kernel static 4 40000
raw_volume env dynamic 4 30000 -a 4096
data_volume
mount_data -o compr=lzo
cd /mnt
every_kind
shut_down nor.img
describe nor
