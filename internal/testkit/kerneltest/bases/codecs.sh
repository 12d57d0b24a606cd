# A file for each compressor, in a filesystem with the "test" key hash and a fanout of 3.
# The names of a directory collide, as that hash is their first four bytes.
mkdir -p /tmp/tree/mkfs
(cd /tmp/tree/mkfs && small_tree)
new_chip 1 1 16384 48
data_volume -c 100 -j 100KiB -k test -f 3 -x zlib -r /tmp/tree
for codec in none lzo zlib zstd; do
  mount_data -o compr=$codec
  text $codec 900 >/mnt/text.$codec
  guest data 4 13000 >/mnt/mixed.$codec
  [ $codec = zstd ] || umount /mnt
done
shut_down codecs.img
describe codecs
