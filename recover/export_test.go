package recover

import (
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// PlanSabotaged is PlanRepair, but the repairer of each node of one format also runs sabotage.
func PlanSabotaged(dump region.Region, options RepairOptions, format scan.Format, sabotage func(*scan.Node) error) (*Plan, error) {
	return planWith(dump, options, func(n *scan.Node) layer.Repair {
		h := repairOf(n)
		if honest := h.Edit; honest != nil && n.Content.Format() == format {
			h.Edit = func() error {
				if err := honest(); err != nil {
					return err
				}
				return sabotage(n)
			}
		}
		return h
	})
}
