package ecc

// LocateOneMore lists the sets of Strength()+1 flips that explain a difference on which Locate has
// failed. Only a BCH code gives any. A weak one gives some wrong sets too: about two for BCH-4.
//
// One more flip needs one more syndrome, which is unknown. But the locator is linear in it, so each
// position is a root for just one of its values. A value that enough positions share is a solution.
func LocateOneMore(code Code, difference []byte, length int) (sets [][]int) {
	c, isBCH := code.(*bch)
	if !isBCH {
		return nil
	}
	f, total, count := fieldOf(c.polynomial), 8*length+c.ParityBits(), c.strength+1
	syndromes := append(c.syndromes(f, difference), 0)
	ifZero := f.locator(syndromes, oddSyndromes)
	syndromes[len(syndromes)-1] = 1
	ifOne := f.locator(syndromes, oddSyndromes)
	if max(len(ifZero), len(ifOne)) != count+1 {
		return nil
	}
	// The bits that share a value form a chain. Both tables count bits from one, so that zero ends it.
	latest, earlier, shared := make([]int32, f.n+1), make([]int32, total+1), make([]uint16, f.n+1)
	atZero, atOne := f.evaluateAll(ifZero, total), f.evaluateAll(ifOne, total)
	for bit := range total {
		degree := total - 1 - bit
		base, slope := atZero[degree], atZero[degree]^atOne[degree]
		if slope == 0 {
			continue
		}
		value := f.div(base, slope)
		earlier[bit+1], latest[value] = latest[value], int32(bit+1)
		shared[value]++
		if int(shared[value]) != count {
			continue
		}
		var set []int
		for next := latest[value]; next != 0; next = earlier[next] {
			set = append(set, int(next)-1)
		}
		sets = append(sets, set)
	}
	return sets
}
