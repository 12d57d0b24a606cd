# A filesystem for NAND, which ubinize has put on NOR with larger LEBs. Linux refuses it.
mkdir -p /tmp/mismatched/etc
echo router >/tmp/mismatched/etc/hostname
mkfs.ubifs -m 512 -e 15360 -c 64 -j 100KiB -r /tmp/mismatched -o /tmp/mismatched.ubifs
printf '[data]\nmode=ubi\nimage=/tmp/mismatched.ubifs\nvol_id=0\nvol_name=data\nvol_size=512KiB\n' >/tmp/mismatched.ini
ubinize -m 1 -p 16KiB -o mismatched.img /tmp/mismatched.ini
