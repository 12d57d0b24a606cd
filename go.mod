module flashck

go 1.26.0

require (
	github.com/alecthomas/kong v1.17.0
	github.com/anchore/go-lzo v0.1.1
	github.com/fatih/color v1.19.0
	github.com/hanwen/go-fuse/v2 v2.11.0 // 2.12 does not build for mips
	github.com/klauspost/compress v1.20.5
	github.com/mattn/go-colorable v0.1.16
	github.com/mikelolasagasti/xz v1.0.1 // reads xz: it has the branch filters, and a cap on the dictionary
	github.com/pierrec/lz4/v4 v4.1.34
	github.com/posener/complete v1.2.3
	github.com/rogpeppe/go-internal v1.16.0
	github.com/ulikunitz/xz v0.5.17 // reads .lzma and writes xz, which the other cannot
	github.com/willabides/kongplete v0.4.0
	golang.org/x/crypto v0.61.0
	golang.org/x/sys v0.51.0
	golang.org/x/term v0.49.0
)

require (
	github.com/hashicorp/errwrap v1.1.0 // indirect
	github.com/hashicorp/go-multierror v1.1.1 // indirect
	github.com/mattn/go-isatty v0.0.20 // indirect
	github.com/riywo/loginshell v0.0.0-20200815045211-7d26008be1ab // indirect
	golang.org/x/tools v0.26.0 // indirect
)
