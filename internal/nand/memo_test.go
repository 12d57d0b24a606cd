package nand

import "testing"

func TestASearchIsRepeatedOnlyForOtherPagesOrAnotherQuestion(t *testing.T) {
	var m memo[int]
	searches := 0
	for _, c := range []struct {
		question, page string
		want           int
	}{{"a", "bc", 1}, {"a", "bc", 1}, {"a", "bd", 2}, {"b", "bc", 3}, {"ab", "c", 4}, {"a", "bc", 1}} {
		got := m.get(c.question, [][]byte{[]byte(c.page)}, func() int {
			searches++
			return searches
		})
		if got != c.want {
			t.Errorf("%q of %q gives the result of search %d, want %d", c.question, c.page, got, c.want)
		}
	}
}
