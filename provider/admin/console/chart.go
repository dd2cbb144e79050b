package console

import "qrp.example/qrp/provider/admin"

// A chart is days as pairs of bars, on a scale from 0 to Top.
type chart struct {
	Days              []admin.Day
	Top, Half         int
	SignIns, Failures int
}

func newChart(days []admin.Day) chart {
	c, tallest := chart{Days: days}, 0
	for _, day := range days {
		c.SignIns, c.Failures = c.SignIns+day.SignIns, c.Failures+day.Failures
		tallest = max(tallest, day.SignIns, day.Failures)
	}
	// Round tops whose halves are whole too.
	for power := 1; ; power *= 10 {
		for _, top := range []int{2 * power, 4 * power, 6 * power, 10 * power} {
			if top >= tallest {
				c.Top, c.Half = top, top/2
				return c
			}
		}
	}
}

// Height is a count's bar in hundredths of the scale. Any count above zero stays visible.
func (c chart) Height(count int) int { return (100*count + c.Top - 1) / c.Top }
