# NAND with 512-byte pages, which lost power with a journal and orphans.
new_chip 512 512 16384 80
data_volume -c 100 -j 300KiB
mount_data
cd /mnt
with_journal
cut_and_describe unclean
