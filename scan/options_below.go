package scan

// Below gives the options for reading what the layer n holds once it has been saved as a file of
// its own: those that describe n and the layers around it no longer apply.
func (o Options) Below(n *Node) Options {
	below := Options{Key: o.Key, Devices: o.Devices, UBI: o.UBI, MaxUnpacked: o.MaxUnpacked, MaxDepth: o.MaxDepth}
	if _, isNAND := n.Content.(NAND); !isNAND && n.Detached != nil && n.Label() == "" {
		below.NAND = o.NAND // it wraps the whole chip
	}
	for inner := range n.All() {
		switch inner.Content.Format() {
		case "window":
			below.Offset, below.Length = o.Offset, o.Length
		case "android-super":
			below.Slot = o.Slot
		case "mtdparts":
			below.MTDParts = o.MTDParts
		}
	}
	return below
}
