# dist.sh supplies the version and the architecture, and stages the files.
name: flashck
version: ${VERSION}
arch: ${ARCH}
section: admin
priority: optional
maintainer: The flashck project
license: MIT
description: |
  check, repair and recover raw flash dumps
  Finds UBI, UBIFS, SquashFS, JFFS2, EROFS and QNX6 in a dump, behind NAND spare bytes,
  partitions and compression. Checks them, extracts their files, and
  repairs them with a way back.
contents:
  - src: build/deb/usr
    dst: /usr
    type: tree
  - src: LICENSE
    dst: /usr/share/doc/flashck/copyright
  # The other two fsck names belong to mtd-utils and erofs-utils.
  - src: ../bin/flashck
    dst: /usr/sbin/fsck.qnx6
    type: symlink
