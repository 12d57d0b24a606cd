// Package report words the outcome of a run as text, JSON, JUnit XML and HTML.
//
// A Document is plain data, copied out of what scan, check and recover returned, so an image can
// be closed before the next is opened. Its JSON form is the Document itself, and is promised to
// scripts: fields may be added, but none changes its name, type or meaning within one Version.
package report

import (
	"flashck/check"
)

// Version is that of the JSON format.
const Version = 1

// Status is an exit status: a set of bits, as in fsck(8).
type Status int

// The bits of a Status.
const (
	OK        Status = 0
	Repaired  Status = 1
	Different Status = 1 // from diff, as in diff(1)
	Errors    Status = 4
	Failed    Status = 8
	Usage     Status = 16
	Cancelled Status = 32
)

// Header opens every JSON document.
type Header struct {
	Version int    `json:"version"`
	Program string `json:"flashck"`
	Command string `json:"command"`
	Status  Status `json:"status"`
}

// Document is the outcome of one command, for each of its images.
type Document struct {
	Header
	Images     []*Image    `json:"images"`
	Comparison *Comparison `json:"comparison,omitempty"`
}

// Add appends an image, and its status.
func (d *Document) Add(image *Image) {
	d.Images = append(d.Images, image)
	d.Status |= image.Status
}

// Image is all that a command has to say about one input. Each command fills its own parts.
type Image struct {
	Path   Name   `json:"path"`
	Status Status `json:"status"`
	SHA256 string `json:"sha256,omitempty"`
	// Part is what a diff compared, if that is not the whole image.
	Part Name  `json:"part,omitempty"`
	Chip *Chip `json:"chip,omitempty"`
	// Error says why the command could not finish.
	Error   string `json:"error,omitempty"`
	Verdict string `json:"verdict,omitempty"`
	// Next are the commands to run next, in order, quoted for a shell.
	Next       []string    `json:"next,omitempty"`
	Layers     []*Layer    `json:"layers,omitzero"`
	Overlays   []Overlay   `json:"overlays,omitempty"`
	Findings   []*Finding  `json:"findings,omitzero"`
	Unverified []Remark    `json:"unverified,omitzero"`
	Repair     *Repair     `json:"repair,omitempty"`
	Extraction *Extraction `json:"extraction,omitempty"`
	Entries    []Entry     `json:"entries,omitzero"`

	commands    Commands
	partMaps    []*partMap
	interrupted bool
	// forced is set if the user asked for a repair in spite of a fault of the dump.
	forced bool
}

// Fail records that the command could not finish with this image.
func (image *Image) Fail(status Status, err error) {
	image.Status, image.Error, image.Verdict, image.Next = status, err.Error(), "", nil
}

// Finding is a check.Finding, and what the run made of it.
type Finding struct {
	Code     check.Code `json:"code"`
	Severity string     `json:"severity"`
	Layer    int        `json:"layer"`
	Volume   Name       `json:"volume,omitempty"`
	Place    Place      `json:"place"`
	Message  string     `json:"message"`
	Files    []Name     `json:"files"`
	Paths    []Name     `json:"paths"`
	Fix      string     `json:"fix"`
	Remedy   string     `json:"remedy"`
	Refusal  string     `json:"refusal,omitempty"`
	// Ignored is set if --ignore waived it, and Fails if it counts towards the Errors status.
	Ignored bool `json:"ignored"`
	Fails   bool `json:"fails"`

	problem *check.Problem
	grade   check.Grade
	loss    *loss
	// blamesDump is set if no part of the dump should be repaired.
	blamesDump bool
}

// Place is a check.Place.
type Place struct {
	Offset *int64  `json:"offset,omitempty"`
	PEB    *int64  `json:"peb,omitempty"`
	LEB    *int64  `json:"leb,omitempty"`
	Block  *int64  `json:"block,omitempty"`
	Inode  *uint64 `json:"inode,omitempty"`
}

// Remark is a sentence about one layer.
type Remark struct {
	Layer   int    `json:"layer"`
	Message string `json:"message"`
	// Bytes is how much data it leaves without a check.
	Bytes int64 `json:"bytes,omitempty"`
}
