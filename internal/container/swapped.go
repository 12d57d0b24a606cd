package container

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// SwappedName is the format of Swapped.
const SwappedName layer.Name = "byte-swap"

// Swapped is a layer whose words have their bytes in the wrong order, as a programmer set to
// the wrong bus width or endianness gives them. The search finds it, by the signatures of others.
type Swapped struct {
	layer.Packaging
	Swap region.Swap
}

// Format is "byte-swap".
func (*Swapped) Format() layer.Name { return SwappedName }

// Describe shows where the bytes ABCD have gone.
func (w *Swapped) Describe() layer.Description {
	order := []byte("ABCD")
	w.Swap.Apply(order)
	summary := map[region.Swap]string{
		region.SwapBytes16: "bytes swapped in 16-bit words",
		region.SwapHalves:  "halves swapped in 32-bit words",
		region.SwapBytes32: "bytes reversed in 32-bit words",
	}[w.Swap]
	return layer.Description{Summary: summary, Facts: []layer.Fact{layer.FactOf("order", layer.Text(order))}}
}

// Unwrap gives the bytes in their right order.
func (w *Swapped) Unwrap(n *layer.Node) (region.Region, string) {
	return region.Swapped(n.Region, w.Swap), ""
}
