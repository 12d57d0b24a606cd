package codec

import (
	"bytes"
	"testing"

	"github.com/ulikunitz/xz"
)

func TestXZFillsItsBlockExactlyOrFails(t *testing.T) {
	text := bytes.Repeat([]byte("firmware"), 512)
	pack := func(dictionary int) []byte {
		var packed bytes.Buffer
		w, _ := xz.WriterConfig{DictCap: dictionary}.NewWriter(&packed)
		if _, err := w.Write(text); err != nil || w.Close() != nil {
			t.Fatal(err)
		}
		return packed.Bytes()
	}
	sound, block := pack(len(text)), make([]byte, len(text))
	if err := XZ(block, sound); err != nil || !bytes.Equal(block, text) {
		t.Fatalf("got %.20q, %v", block, err)
	}
	if XZ(block[1:], sound) == nil || XZ(make([]byte, len(text)+1), sound) == nil {
		t.Error("a block of another length was accepted")
	}
	if XZ(block, pack(2*maxXZDictionary)) == nil {
		t.Error("a dictionary above the limit was accepted")
	}
	for length := range sound {
		if XZ(block, sound[:length]) == nil {
			t.Errorf("the first %d of %d bytes were accepted", length, len(sound))
		}
	}
}
