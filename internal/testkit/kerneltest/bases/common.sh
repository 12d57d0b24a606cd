# What the scripts of the base images share.

# describe NAME: has Linux mount NAME.img afresh, with its self-checks on, and list it in NAME.manifest.
describe() {
  key=$([ ! -f $1.key ] || base64 $1.key | tr -d '\n')
  echo "{\"Name\": \"$1\", \"Thorough\": true, ${key:+\"Key\": \"$key\",}
    \"Chip\": {\"Page\": $page, \"Subpage\": $subpage, \"PEB\": $peb, \"PEBs\": $pebs}}" | guest judge
  if grep -E 'FAILED|error|UNREADABLE' $1.log $1.manifest; then exit 1; fi
}

# put PATH SEED BYTES: a file that has reached the flash, but not the index.
put() {
  guest data $2 $3 >"$1"
  guest fsync "$1"
}

# poke PATH OFFSET TEXT
poke() {
  printf %s "$3" | dd of="$1" bs=4096 seek=$2 oflag=seek_bytes conv=notrunc,fsync 2>/dev/null
}

text() { seq $2 | sed "s|.*|line & of $1|"; }

# A few files of the commonest kinds.
small_tree() {
  mkdir -p etc/config bin
  text network 300 >etc/config/network
  echo router >etc/hostname
  : >etc/empty
  guest data 1 20000 >bin/busybox
  chmod 755 bin/busybox
  ln bin/busybox bin/sh
  ln -s ../bin/busybox etc/link
}

# Every type of file, and every odd name.
every_kind() {
  small_tree
  mkdir -p dev names collide deep/a/b/c many
  mknod dev/console c 5 1
  mknod dev/sda b 8 0
  mknod dev/wide c 4095 1048575
  mkfifo dev/fifo
  guest socket dev/socket
  ln -s "$(printf 'long/%.0s' $(seq 200))" names/long-link
  echo latin1 >"$(printf 'names/caf\351')"
  echo utf8 >'names/données 文件.txt'
  echo control >"$(printf 'names/tab\tescape\033[1m')"
  echo long >names/$(printf 'L%.0s' $(seq 255))
  for name in cjz4 cnLL cnMA coAL coBA cp3f dcLL dcMA; do echo $name >collide/$name; done # one r5 hash
  echo leaf >deep/a/b/c/leaf
  ln bin/busybox deep/a/third-link
  for n in $(seq 40); do echo "file $n" >many/$n; done
  poke holes 8192 middle
  poke holes 100000 end
  truncate -s 200000 holes
  guest data 2 4096 >one-block
  guest data 3 90000 >large
  guest xattr etc/hostname user.comment 'the name of this box'
  guest xattr etc/hostname user.empty ''
  guest xattr etc/hostname trusted.binary 0x00ff10
  guest xattr bin/busybox security.selinux system_u:object_r:bin_t:s0
  guest xattr etc user.on-a-directory yes
  chown 1000:70000 one-block
  chmod 4755 one-block
  chmod 1777 many
  touch -d '2001-02-03 04:05:06' large
}

# A committed tree, then a journal with every kind of record in it. Two files stay open with no
# name: one since before the commit, which puts it in the orphan area.
with_journal() {
  small_tree
  mkdir old-dir
  for name in deleted renamed replaced shrunk grown emptied overwritten orphan-committed orphan-journal; do
    guest data ${#name} 14000 >$name
  done
  guest xattr renamed user.removed-with-file no
  guest xattr deleted user.removed-with-file yes
  exec 3<orphan-committed 4<orphan-journal
  rm orphan-committed
  sync
  rm deleted orphan-journal
  rmdir old-dir
  mkdir new-dir
  put new-dir/created 20 9000
  put short-lived 21 5000
  rm short-lived
  mv renamed new-dir/moved
  put replacement 22 3000
  mv replacement replaced
  truncate -s 5000 shrunk
  truncate -s 30000 grown
  : >emptied
  poke overwritten 4090 'across two blocks'
  poke shrunk 12000 'after a hole'
  ln etc/hostname new-dir/link
  ln -s nowhere new-dir/symlink
  guest xattr etc/hostname user.in-journal yes
  guest fsync shrunk grown emptied etc/hostname new-dir .
}

cut_and_describe() {
  power_cut /job/$1.img
  exec 3<&- 4<&-
  shut_down
  describe $1
}
