package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/rogpeppe/go-internal/testscript"
)

func init() { scriptCommands["retype"] = scriptRetype }

// scriptRetype is "retype FROM TO FORM [PREFIX]": it writes a file as text, with PREFIX, which
// may have Go's escapes, before each line.
func scriptRetype(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 3 || textForms[args[2]] == nil {
		ts.Fatalf("usage: retype FROM TO FORM [PREFIX]")
	}
	prefix, err := strconv.Unquote(`"` + append(args, "")[3] + `"`)
	ts.Check(err)
	var text, out bytes.Buffer
	textForms[args[2]](&text, []byte(ts.ReadFile(args[0])))
	for line := range bytes.Lines(text.Bytes()) {
		out.WriteString(prefix)
		out.Write(line)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), out.Bytes(), 0o666))
}

var textForms = map[string]func(out *bytes.Buffer, data []byte){
	"same": func(out *bytes.Buffer, data []byte) { out.Write(data) },
	"line": func(out *bytes.Buffer, data []byte) { fmt.Fprintf(out, "%s\r\n", data) },
	"hex":  func(out *bytes.Buffer, data []byte) { fmt.Fprintf(out, "%x\n", data) },
	"base64": func(out *bytes.Buffer, data []byte) {
		for line := range slices.Chunk(data, 57) {
			fmt.Fprintln(out, base64.StdEncoding.EncodeToString(line))
		}
	},
	// These two show pages of 4096+218 bytes as U-Boot does, in whole rows.
	"nand-dump": func(out *bytes.Buffer, data []byte) {
		for i, page := range slices.Collect(slices.Chunk(data, 4096+218)) {
			fmt.Fprintf(out, "Page %08x dump:\n", i*4096)
			for row := range slices.Chunk(page[:4096], 16) {
				fmt.Fprintf(out, "\t% x  % x\n", row[:8], row[8:])
			}
			fmt.Fprintln(out, "OOB:")
			for row := range slices.Chunk(page[4096:][:216], 8) {
				fmt.Fprintf(out, "\t% x\n", row)
			}
		}
	},
	"mtd-dump": func(out *bytes.Buffer, data []byte) {
		rows := func(address int, data []byte) {
			for i := 0; i < len(data); i += 16 {
				fmt.Fprintf(out, "0x%08x:\t% x  % x \n", address+i, data[i:i+8], data[i+8:i+16])
			}
		}
		for i, page := range slices.Collect(slices.Chunk(data, 4096+218)) {
			fmt.Fprintf(out, "\nDump 4096 data bytes from 0x%08x:\n", i*4096)
			rows(i*4096, page[:4096])
			fmt.Fprintf(out, "Dump 218 OOB bytes from page at 0x%08x:\n", i*4096)
			rows(0, slices.Concat(page[4096:], []byte("beyond")))
		}
	},
}
