package toyfs

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

var problems layer.Problems

var dataCorrupt = problems.Define(layer.Problem{
	Code: "toyfs.data.corrupt", Severity: layer.Error, Grade: layer.DropsData,
	Summary: "file data is corrupt",
	Meaning: "The data of a file fails its checksum.",
	Cause:   "The flash is worn.",
	Fix:     "The file becomes zeros.",
})

func (fs *filesystem) Check(c *layer.Findings) {
	var faults layer.Faults
	for i, f := range fs.files {
		if f.damaged {
			detail := fmt.Sprintf("file %d fails its checksum", i)
			faults.Add(layer.Fault{Problem: dataCorrupt, Detail: detail, Offset: f.Start, Subjects: []layer.Subject{{ID: tree.ID(i)}}})
		}
	}
	for _, group := range faults.InOrder(problems) {
		c.ReportGroup(group, display.Sentence(group.Detail), fs.paths)
	}
	c.CheckFits()
}

func (fs *filesystem) paths(subjects []layer.Subject) (paths []string) {
	for _, s := range subjects {
		paths = append(paths, "/"+fs.files[s.ID].name)
	}
	return paths
}

func (fs *filesystem) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		for _, f := range fs.files {
			if !f.damaged {
				continue
			}
			if err := region.Write(n.Region, Record(f.name, make([]byte, len(f.data))), f.Start); err != nil {
				return err
			}
		}
		return nil
	}}
}
