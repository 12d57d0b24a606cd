package recover

import (
	"bytes"
	"os/exec"
	"testing"

	"flashck/internal/testkit/treetest"
)

func TestGNUTarReadsTheArchiveBack(t *testing.T) {
	if version, _ := exec.Command("tar", "--version").Output(); !bytes.Contains(version, []byte("GNU tar")) {
		t.Skip("needs GNU tar")
	}
	needPrivileges(t)
	files, root := treetest.Sample()
	root.File("holes only", "").Size = 1 << 40
	ending := root.File("ends in data \xff", "")
	ending.Size, ending.Data[1<<33] = 1<<33+3, []byte("end")
	dir := t.TempDir()
	command := exec.Command("tar", "-xp", "--numeric-owner", "--acls", "--xattrs", "--xattrs-include=*", "--warning=no-timestamp", "-C", dir)
	command.Stdin, _ = archiveOf(t, files, unlimited)
	if complaints, err := command.CombinedOutput(); err != nil || len(complaints) > 0 {
		t.Errorf("%v: %s", err, complaints)
	}
	hostHolds(t, dir, treetest.List(files))
}
