// Images writes the cases of testdata/corrupt to a folder:
//
//	go run ./internal/testkit/corrupt/images [-repaired] DIR [CASE...]
//
// Each case gives CASE.img, and CASE.manifest with the files that flashck finds in it. With
// -repaired the image is the repaired one, and cases that are left with an error are left out.
package main

import (
	"errors"
	"flag"
	"log"
	"os"
	"path/filepath"

	"flashck/check"
	"flashck/internal/testkit/corrupt"
)

var repaired = flag.Bool("repaired", false, "write each image as a repair leaves it")

func main() {
	log.SetFlags(0)
	flag.Parse()
	if flag.NArg() == 0 {
		log.Fatal("usage: images [-repaired] DIR [CASE...]")
	}
	dir, names := flag.Arg(0), flag.Args()[1:]
	err := os.MkdirAll(dir, 0o777)
	if err == nil && len(names) == 0 {
		names, err = corrupt.Names()
	}
	if err != nil {
		log.Fatal(err)
	}
	for _, name := range names {
		if err := write(name, filepath.Join(dir, name)); err != nil {
			log.Fatalf("%s: %v", name, err)
		}
	}
}

func write(name, stem string) error {
	c, err := corrupt.Load(name)
	if err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "flashck-case-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	trial, err := c.Try(scratch)
	defer trial.Close()
	image := c.Image
	switch {
	case err != nil && *repaired:
		return err
	case err != nil:
		log.Printf("%s: %v", name, err) // the image is what one needs to find out why
	case !*repaired:
	case trial.Plan == nil || trial.Plan.After.Count(check.Error) > 0:
		return nil
	case trial.Repaired != nil:
		image = trial.Repaired
	}
	return errors.Join(os.WriteFile(stem+".img", image, 0o666), os.WriteFile(stem+".manifest", []byte(trial.Files.String()), 0o666))
}
