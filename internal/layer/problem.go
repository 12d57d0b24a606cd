package layer

// Code names a problem, as "ubifs.master.missing". A released code keeps its meaning.
type Code string

// Severity is judged by consequence.
type Severity uint8

const (
	// Note is something that the device handles by itself, with nothing lost.
	Note Severity = iota
	// Error is anything else that is wrong.
	Error
)

func (s Severity) String() string {
	if s == Note {
		return "note"
	}
	return "error"
}

// Grade says what a fix costs. A higher grade costs more.
type Grade uint8

const (
	// NoFix marks a finding that a repair leaves as it is.
	NoFix Grade = iota
	// Lossless restores what was there, or does what the device would.
	Lossless
	// Rebuild infers what was lost from what survives.
	Rebuild
	// DropsData gives up something that cannot be read.
	DropsData
)

func (g Grade) String() string { return [...]string{"none", "lossless", "rebuild", "drops data"}[g] }

// Reading says whether a problem lies in the flash, or in the dump that was taken of it.
type Reading uint8

const (
	// Faithful marks a problem of the flash itself.
	Faithful Reading = iota
	// CutShort marks a dump that lacks its end. It may be repaired only to a copy.
	CutShort
	// Misread marks a dump, or a way of reading it, that does not show what the flash holds. It is not repaired.
	Misread
)

// Problem is all that is fixed about one entry of the catalogue. Its longer texts are whole sentences.
type Problem struct {
	Code     Code
	Severity Severity
	Grade    Grade  // that a finding starts with
	Worst    Grade  // set if the cost of the fix depends on the case: the highest grade that a finding may get
	Summary  string // a phrase for the list of codes, with no full stop
	Meaning  string // what is wrong, and what it costs the user
	Cause    string // how it comes about
	Fix      string // what a repair does; with NoFix, what the user can do

	// Reading is set on a problem of the dump. Its finding stands for all the others at and below its node.
	Reading Reading
	// Loses is set if data is missing or wrong, though the Grade is not DropsData.
	Loses bool
}

// Problems is a format's part of the catalogue.
type Problems []*Problem

// Define adds a problem.
func (list *Problems) Define(p Problem) *Problem { return list.Include(&p) }

// Include adds a problem that is defined elsewhere.
func (list *Problems) Include(p *Problem) *Problem {
	*list = append(*list, p)
	return p
}
