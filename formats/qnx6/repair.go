package qnx6

import (
	"flashck/internal/layer"
)

func (q filesystem) Repair(n *layer.Node) layer.Repair {
	v := q.Volume
	var older Fate
	return layer.Repair{
		Edit: func() (err error) {
			older, err = v.Mend(n.Region)
			return err
		},
		Remarks: func() []string {
			return map[Fate][]string{
				Displaced: {"The QNX6 fix is a new snapshot, and the damaged one becomes the older. If you want what the older one holds now, extract --deleted first."},
				Doubled:   {"Both QNX6 superblocks now describe the same snapshot."},
			}[older]
		},
	}
}
