package recover

import (
	"flashck/internal/region"
	"flashck/scan"
)

// PlanSabotaged is PlanRepair, but the repairer of each node of one format also runs sabotage.
func PlanSabotaged(dump region.Region, options RepairOptions, format scan.Format, sabotage func(*scan.Node) error) (*Plan, error) {
	return planWith(dump, options, func(n *scan.Node) healer {
		h := healerFor(n)
		if honest := h.edit; honest != nil && n.Content.Format() == format {
			h.edit = func() error {
				if err := honest(); err != nil {
					return err
				}
				return sabotage(n)
			}
		}
		return h
	})
}
