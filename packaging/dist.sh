#!/bin/sh
# Builds the release files into dist/. Run it through "make dist". Its arguments are OS/ARCH pairs.
set -eu

NFPM=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
[ $# -gt 0 ] || set -- linux/amd64 linux/arm64 linux/arm linux/mips linux/mipsle darwin/amd64 darwin/arm64 windows/amd64
VERSION=$(bin/flashck --version | cut -d ' ' -f 2)

# The boards that hold these filesystems are often ARMv5, or MIPS with no floating-point unit.
compile() {
	CGO_ENABLED=0 GOOS=${1%/*} GOARCH=${1#*/} GOARM=5 GOMIPS=softfloat \
		"$GO" build -trimpath -ldflags '-s -w' -o "$2/" ./cmd/flashck
}

archive() {
	name=flashck-$VERSION-${1%/*}-${1#*/}
	echo "$name"
	compile "$1" "build/dist/$name"
	cp -R LICENSE README.md docs packaging/completions "build/dist/$name"
	mkdir "build/dist/$name/packaging"
	cp -R packaging/ci "build/dist/$name/packaging"
	bin/flashck manual man >"build/dist/$name/flashck.1"
	case $1 in
	windows/*) (cd build/dist && zip -qr "../../dist/$name.zip" "$name") ;;
	*) tar -C build/dist -czf "dist/$name.tar.gz" "$name" ;;
	esac
}

deb() {
	"$MAKE" -s install DESTDIR=build/deb PREFIX=/usr
	compile "linux/$1" build/deb/usr/bin
	gzip -9n build/deb/usr/share/man/man1/flashck.1
	VERSION=$VERSION ARCH=$1 "$GO" run "$NFPM" package --config packaging/nfpm.yaml --packager deb --target dist/
}

umask 022
rm -rf dist build/dist build/deb
mkdir -p dist build/dist
for target; do
	archive "$target"
done
deb "$("$GO" env GOHOSTARCH)"
cd dist
if command -v sha256sum >/dev/null; then sha256sum flashck*; else shasum -a 256 flashck*; fi >SHA256SUMS
