package recover_test

import (
	"fmt"
	"io/fs"
	"log"
	"os"

	"flashck/check"
	"flashck/recover"
	"flashck/scan"
)

// This opens a packed dump of a UBI device, checks it, and reads a file of one of its volumes.
func Example() {
	dump, err := os.Open("../cmd/flashck/testdata/images/device.bin.gz")
	if err != nil {
		log.Fatal(err)
	}
	defer dump.Close()
	info, err := dump.Stat()
	if err != nil {
		log.Fatal(err)
	}
	found, err := scan.Open(dump, info.Size(), scan.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer found.Close()

	report := check.Dump(found.Root, check.Options{})
	fmt.Println("errors:", report.Count(check.Error))

	files, err := recover.FS(found.Root, recover.Selection{Volume: "rootfs"})
	if err != nil {
		log.Fatal(err)
	}
	hostname, err := fs.ReadFile(files, "etc/hostname")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("hostname: %s", hostname)
	// Output:
	// errors: 0
	// hostname: gateway
}
