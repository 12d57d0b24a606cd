# Files that were deleted or overwritten. deleted.deleted has a line for each: its path, size and
# hash, what became of it, and whether a commit followed.
gone() {
  printf 'data/%s\t%s\t%s\t%s\t%s\n' $1 $(stat -c %s $1) $(sha256sum $1 | cut -c-24) $2 $3 >>/job/deleted.deleted
}

# create DIR SEED
create() {
  mkdir -p $1/folder
  put $1/kept $(($2 + 1)) 6000
  put $1/small $(($2 + 2)) 300
  put $1/large $(($2 + 3)) 22000
  put $1/folder/inner $(($2 + 4)) 5000
  put $1/rewritten $(($2 + 5)) 9000
  put $1/replaced $(($2 + 6)) 7000
  put $1/patched $(($2 + 7)) 12000
  sync
}

# destroy DIR committed|journal SEED
destroy() {
  for name in small large folder/inner; do gone $1/$name deleted $2; done
  rm -r $1/small $1/large $1/folder
  gone $1/rewritten rewritten $2
  put $1/rewritten $(($3 + 8)) 2000
  gone $1/replaced replaced $2
  put $1/new $(($3 + 9)) 4000
  mv $1/new $1/replaced
  gone $1/patched patched $2
  poke $1/patched 5000 'a newer version'
  guest fsync $1
}

new_chip 512 512 16384 96
data_volume -c 100 -j 400KiB
mount_data
# UBI now erases only when it must, so the LEBs that UBIFS unmaps keep their data.
echo 1 >/sys/kernel/debug/ubi/ubi0/tst_disable_bgt
cd /mnt
small_tree
create before 100
create after 200
put unmapped 300 100000
sync
destroy before committed 100
gone unmapped deleted committed
rm unmapped
sync
destroy after journal 200
put short-lived 301 5000
gone short-lived deleted journal
rm short-lived
guest fsync .
cut_and_describe deleted
