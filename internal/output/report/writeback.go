package report

// WriteBack is how one part of an image gets onto its device.
type WriteBack struct {
	Part string `json:"part"`
	// Convert is run first, where flashck is. Commands are run on the device, once their target is filled in.
	Convert  string   `json:"convert,omitempty"`
	Commands []string `json:"commands"`
	Advice   []string `json:"advice"`
}

// WriteBack prints the commands for each part.
func (p *Printer) WriteBack(parts ...WriteBack) {
	const indent = "  "
	for _, w := range parts {
		p.line()
		p.paragraph("", strong, "To write back "+w.Part+":")
		if w.Convert != "" {
			p.line(indent + "Here:          " + w.Convert)
		}
		label := "On the device: "
		for _, command := range w.Commands {
			p.line(indent + label + command)
			label = "Then:          "
		}
		for _, sentence := range w.Advice {
			p.paragraph(indent, plain, sentence)
		}
	}
}
