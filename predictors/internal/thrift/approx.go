package thrift

import "math"

// ln and exp are several times as quick as package math's, and do not choose their
// instructions by the processor, which would change results between machines.

// ln is within 0.006 of the natural logarithm, for x above zero.
func ln(x float32) float32 {
	bits := math.Float32bits(x)
	power, rest := float32(int32(bits>>23)-127), math.Float32frombits(bits&(1<<23-1)|127<<23)-1
	return (power + rest*(1.3466-0.3466*rest)) * math.Ln2
}

// exp is within 0.03% of the exponential, for x from -40 to 40. Beyond, it is constant.
func exp(x float32) float32 {
	biased := min(max(x, -40), 40)*math.Log2E + 127
	power := uint32(biased)
	rest := biased - float32(power)
	return math.Float32frombits(power<<23) * (1 + rest*(0.6952+rest*(0.2263+rest*0.0785)))
}

// indicator is 1 for true and 0 for false.
func indicator(b bool) float32 {
	if b {
		return 1
	}
	return 0
}
