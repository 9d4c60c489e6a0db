package thrift

const (
	// headerBytes and hintBytes are about the size of a response's headers, and of a hint without its URL.
	headerBytes, hintBytes = 150, 24
	// The lower bound on the logarithm of a price is anti-windup: it keeps an unspent budget from
	// piling up. The upper is far past any price that buys a hint, so that a large debt is repaid.
	minLogPrice, maxLogPrice = -6, 100
	// A debt that priceSpan demand requests would repay raises a price by a factor of e.
	priceSpan = 500
	// sizeSpan is the number of requests in the moving average of their size.
	sizeSpan = 5000
)

// traffic has one figure for each of the two budgets.
type traffic struct {
	Bytes    float64 `json:"bytes"`
	Requests float64 `json:"requests"`
}

func transferOf(body float32) traffic { return traffic{float64(body) + headerBytes, 1} }

func (t traffic) times(factor float32) traffic {
	return traffic{t.Bytes * float64(factor), t.Requests * float64(factor)}
}

// controller is an integral controller of the price of waste. The price rises while more is
// wasted than the budget allows, and falls while less is, so it settles where the two are equal.
type controller struct {
	budget traffic
	controllerState
}

type controllerState struct {
	LogPrice traffic `json:"log_price"`
	// MeanSize is the mean size of the latest Counted requests. It puts bytes on the scale of requests.
	MeanSize float64 `json:"mean_size"`
	Counted  float64 `json:"counted"`
}

func newController(budget traffic) controller {
	return controller{budget, controllerState{LogPrice: traffic{-2, -3}}}
}

func (c *controller) hasBudget() bool { return c.budget.Bytes > 0 && c.budget.Requests > 0 }

// prices returns what a wasted byte and a wasted request must save, in bytes of waiting.
func (c *controller) prices() (perByte, perRequest float32) {
	return exp(float32(c.LogPrice.Bytes)), exp(float32(c.LogPrice.Requests)) * tripBytes
}

// addDemand counts traffic that there would have been without prefetching.
func (c *controller) addDemand(t traffic) {
	if t.Requests > 0 {
		c.Counted = min(c.Counted+t.Requests, sizeSpan)
		c.MeanSize += (t.Bytes - t.Requests*c.MeanSize) / c.Counted
	}
	c.integrate(t.times(-1))
}

// charge counts traffic that only prefetching has caused.
func (c *controller) charge(t traffic) {
	c.integrate(traffic{t.Bytes / c.budget.Bytes, t.Requests / c.budget.Requests})
}

// refund recounts charged traffic as demand, since it has turned out to be wanted.
func (c *controller) refund(t traffic) {
	c.charge(t.times(-1))
	c.addDemand(t)
}

// integrate moves the prices by a debt, which is measured in the demand that would repay it.
func (c *controller) integrate(debt traffic) {
	moved := func(price, requests float64) float64 {
		return min(max(price+requests/priceSpan, minLogPrice), maxLogPrice)
	}
	if c.hasBudget() {
		c.LogPrice.Bytes = moved(c.LogPrice.Bytes, debt.Bytes/max(c.MeanSize, headerBytes))
		c.LogPrice.Requests = moved(c.LogPrice.Requests, debt.Requests)
	}
}
