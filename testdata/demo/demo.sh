#!/bin/sh
# demo.sh FLASHCK DIR: checks, extracts and repairs the dump of a router in DIR. Run it through "make demo".
# sample.sh says how the dump was made and damaged.
set -eu

PATH=$(cd "$(dirname "$1")" && pwd):$PATH
rm -rf "$2"
mkdir -p "$2"
for sample in router.bin vendor.bin; do
	gzip -dc "$(dirname "$0")/$sample.gz" >"$2/$sample"
done
cd "$2"
original=$(cksum <router.bin)

# step TITLE STATUS COMMAND...: runs the command, which must exit with that status.
step() {
	title=$1 expected=$2
	shift 2
	printf '\n=== %s\n\n$ %s\n' "$title" "$*"
	status=0
	"$@" || status=$?
	echo "(exit status $status)"
	[ "$status" = "$expected" ] || { echo "demo: expected exit status $expected" >&2; exit 1; }
}

step "1. Why does the router not boot? The check writes nothing to the dump." 4 flashck router.bin --html report.html
step "2. Print the variables of U-Boot." 0 flashck cat router.bin
step "3. Save the files as the router sees them. The damaged one is named." 4 flashck extract --merged router.bin -o files
step "The owner's settings are there." 0 cat files/etc/config/wireless
step "4. Repair the dump in place, with the vendor's firmware." 1 flashck --repair router.bin --donor vendor.bin
step "5. Check it again." 0 flashck router.bin
cp router.bin repaired.bin
step "6. Take the repair back." 0 flashck undo router.bin
[ "$(cksum <router.bin)" = "$original" ] || { echo "demo: undo did not give the original bytes" >&2; exit 1; }

printf '\nrouter.bin has its original bytes again. %s also holds files/, repaired.bin and report.html, a map of the damage.\n' "$2"
