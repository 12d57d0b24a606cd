# A directory for each fscrypt policy, all under one key, beside files that are not encrypted.
printf %s 'The key of a test image of flashck, which is no secret at all...' >encrypted.key
new_chip 512 512 16384 64
data_volume
mount_data -o compr=lzo
cd /mnt
mkdir plain
(cd plain && small_tree)
for policy in '1 256 4' '2 256 32' '1 128 16' '2 128 8'; do
  set -- $policy
  dir=v$1-aes$2
  mkdir $dir
  guest encrypt $dir /job/encrypted.key $policy
  mkdir $dir/inner
  echo secret >$dir/inner/a
  : >$dir/empty
  text $dir 700 >$dir/text
  guest data 5 9001 >$dir/mixed
  poke $dir/holes 20000 end
  for length in 15 16 17 32 33 255; do echo $length >$dir/$(printf 'n%.0s' $(seq $length)); done
  echo latin1 >"$(printf "$dir/caf\351")"
  ln $dir/text $dir/hard-link
  ln -s text $dir/short-link
  ln -s "$(printf 'long/%.0s' $(seq 100))" $dir/long-link
  mkfifo $dir/fifo
  guest xattr $dir/text user.comment 'not encrypted'
done
for dir in v*; do head -c 9001 /dev/urandom >$dir/stored; done # which does not compress
shut_down encrypted.img
describe encrypted
