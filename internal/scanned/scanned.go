// Package scanned has what flashck's own packages need of a scan.Node, and the public API does not.
package scanned

import "flashck/scan"

// Dump is the root of the scan that found n.
func Dump(n *scan.Node) *scan.Node {
	for n.Parent != nil {
		n = n.Parent
	}
	return n
}
