package knn

import "slices"

// largest keeps the largest few of the numbers that it is given.
type largest struct {
	limit int
	// numbers are a min-heap once there are limit of them.
	numbers []float64
}

func (l *largest) reset(limit int) { l.limit, l.numbers = limit, l.numbers[:0] }

// admits reports whether a number would be kept. Of equal numbers, the earlier are.
func (l *largest) admits(x float64) bool { return len(l.numbers) < l.limit || x > l.numbers[0] }

// add takes a number that l admits.
func (l *largest) add(x float64) {
	if len(l.numbers) == l.limit {
		l.siftDown(0, x)
		return
	}
	l.numbers = append(l.numbers, x)
	if len(l.numbers) == l.limit {
		for i, number := range slices.Backward(l.numbers[:l.limit/2]) {
			l.siftDown(i, number)
		}
	}
}

// siftDown puts x in place of the number at i.
func (l *largest) siftDown(i int, x float64) {
	heap := l.numbers
	for child := 2*i + 1; child < len(heap); i, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1] < heap[child] {
			child++
		}
		if x <= heap[child] {
			break
		}
		heap[i] = heap[child]
	}
	heap[i] = x
}

// least returns the least number of a full l, and how often l has it.
func (l *largest) least() (x float64, count int) {
	for _, number := range l.numbers {
		if number == l.numbers[0] {
			count++
		}
	}
	return l.numbers[0], count
}
