package main

import (
	"testing"
	"time"
)

func TestProgressGivesAPercentageOnlyWhileItMeansSomething(t *testing.T) {
	for done, want := range map[int64]string{
		0: "6 s so far", 10: "1%, about 10 min left", 400: "40%, about 9 s left", 999: "99%, about 1 s left", 1500: "6 s so far",
	} {
		if got := outlook(done, 1000, 6*time.Second); got != want {
			t.Errorf("%d of 1000: got %q, want %q", done, got, want)
		}
	}
}
