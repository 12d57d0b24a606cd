package layer

// Causes and fixes that the problems of several formats share. Each starts with a label and a colon:
// the manual's list of findings gives the label at each code, and the whole text only once.
const (
	CauseBitErrors   = "Bit errors: the flash is worn, or the dump was read badly or without error correction."
	CauseLostBlock   = "A lost eraseblock: it was erased, overwritten or read badly."
	CauseDamagedPage = "A damaged page: the flash is worn, a write was cut short, or the page was overwritten or read badly."
	CauseDamageOrBug = "Damage or a bug: the bytes changed in storage or in a copy, or a tool wrote them wrongly."

	UseVendorImage = "Use the vendor's image: flash it, or give the same version with --donor."
)

// NothingToDo is the Fix of a note that needs no action.
const NothingToDo = "Nothing is needed."
