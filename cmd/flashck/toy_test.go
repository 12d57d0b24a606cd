package main

import (
	"bufio"
	"encoding/hex"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"flashck/internal/testkit/toyfs"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// buildWithRows builds the program with more rows of toyfs in the table of formats, and no other change.
func buildWithRows(t *testing.T, rows string) string {
	table, err := filepath.Abs("../../scan/formats.go")
	must(t, err)
	source, err := os.ReadFile(table)
	must(t, err)
	const firstRow = "[]layer.Format{\n"
	edited := strings.NewReplacer("import (", `import ("flashck/internal/testkit/toyfs"`, firstRow, firstRow+rows+"\n").Replace(string(source))

	dir := t.TempDir()
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": {table: filepath.Join(dir, "formats.go")}})
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "formats.go"), []byte(edited), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "overlay"), overlay, 0o600))
	program := filepath.Join(dir, "toyck.exe")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-overlay", filepath.Join(dir, "overlay"), "-o", program, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return program
}

func TestANewFilesystemIsOneFolderAndOneRow(t *testing.T) {
	program := buildWithRows(t, "toyfs.Format(), toyfs.BareFormat(),")
	image := toyfs.Image(toyfs.Record("motd", []byte("hello\n")), toyfs.Record("passwd", []byte("root:x:0:0\n")))
	t.Run("commands", func(t *testing.T) {
		testscript.Run(t, testscript.Params{
			Files: []string{filepath.Join("testdata", "toy.txtar")}, RequireExplicitExec: true, Cmds: scriptCommands,
			Setup: func(env *testscript.Env) error {
				env.Vars = append(env.Vars, "TOYCK="+program, "IMAGE="+hex.EncodeToString(image))
				return unpackImages(env.WorkDir)
			},
		})
	})
	t.Run("mount", func(t *testing.T) {
		dump, dir := filepath.Join(t.TempDir(), "toy.img"), t.TempDir()
		must(t, os.WriteFile(dump, image, 0o600))
		mount := exec.Command(program, "mount", dump, dir)
		said, err := mount.StdoutPipe()
		must(t, err)
		var complaint strings.Builder
		mount.Stderr = &complaint
		must(t, mount.Start())
		if _, err := bufio.NewReader(said).ReadString('\n'); err != nil {
			_ = mount.Wait()
			if !strings.Contains(strings.ToLower(complaint.String()), "mount") {
				t.Fatal(complaint.String())
			}
			t.Skip(complaint.String())
		}
		motd, err := os.ReadFile(filepath.Join(dir, "motd"))
		must(t, mount.Process.Signal(os.Interrupt))
		must(t, mount.Wait())
		if err != nil || string(motd) != "hello\n" {
			t.Errorf("the mounted file holds %q: %v", motd, err)
		}
	})
}
