package ubifs

import (
	"flashck/formats/ubi"
	"flashck/internal/layer"
)

// Flashing is by ubiupdatevol, even if the dump shows no UBI.
func (filesystem) Flashing(_, part *layer.Node) *layer.Flashing { return ubi.ByUpdateVol(part) }
