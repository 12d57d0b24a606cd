# A release image from mkfs.ubifs and ubinize, which was never attached. It is meant for NAND with
# 2 KiB pages, no sub-pages, and 64 eraseblocks of 32 KiB.
page=2048 subpage=2048 peb=32768 pebs=64
mkdir /tmp/release
(cd /tmp/release && small_tree)
mkfs.ubifs -m $page -e $((peb - 2 * page)) -c 64 -j 150KiB -F -r /tmp/release -o /tmp/data
guest data 6 70000 >/tmp/kernel
guest data 7 70000 >/tmp/blob
cat >/tmp/ini <<END
[kernel]
mode=ubi
image=/tmp/kernel
vol_id=0
vol_type=static
vol_name=kernel
[blob]
mode=ubi
image=/tmp/blob
vol_id=1
vol_name=blob
[data]
mode=ubi
image=/tmp/data
vol_id=2
vol_name=data
vol_size=800KiB
vol_flags=autoresize
END
ubinize -o ubinized.img -p $peb -m $page -s $subpage -Q 1234567 /tmp/ini >/dev/null
describe ubinized
