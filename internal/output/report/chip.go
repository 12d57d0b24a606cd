package report

import (
	"fmt"

	"flashck/check"
	"flashck/internal/display"
)

// Chip is the check.Chip that the user gave. A wrong unit shows at once in its Message.
type Chip struct {
	Size    int64  `json:"size,omitempty"`
	PEB     int64  `json:"peb,omitempty"`
	Page    int64  `json:"page,omitempty"`
	Subpage int64  `json:"subpage,omitempty"`
	Message string `json:"message"`
}

// AssumeChip records the chip that the image was checked against, if there is one.
func (image *Image) AssumeChip(chip check.Chip) {
	var phrases []string
	add := func(bytes int64, format string) {
		if bytes != 0 {
			phrases = append(phrases, fmt.Sprintf(format, display.Size(bytes)))
		}
	}
	add(chip.Size, "a size of %s")
	add(chip.PEB, "eraseblocks of %s")
	add(chip.Page, "pages of %s")
	add(chip.Subpage, "sub-pages of %s")
	if phrases != nil {
		image.Chip = &Chip{chip.Size, chip.PEB, chip.Page, chip.Subpage, "Checked against a chip with " + display.List(phrases) + "."}
	}
}

func (p *Printer) chip(chip *Chip) {
	if chip != nil {
		p.line()
		p.paragraph("", plain, chip.Message)
	}
}
