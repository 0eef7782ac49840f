package imagefile

import "math"

type (
	vector [3]float64
	matrix [3]vector // by rows
)

func diagonal(v vector) matrix { return matrix{{0: v[0]}, {1: v[1]}, {2: v[2]}} }

func (m matrix) apply(v vector) (product vector) {
	for i, row := range m {
		product[i] = row[0]*v[0] + row[1]*v[1] + row[2]*v[2]
	}
	return product
}

func (m matrix) times(n matrix) (product matrix) {
	for i, row := range m {
		product[i] = n.transposed().apply(row)
	}
	return product
}

func (m matrix) transposed() (t matrix) {
	for i := range 9 {
		t[i/3][i%3] = m[i%3][i/3]
	}
	return t
}

// inverse has no finite entries if m is singular.
func (m matrix) inverse() (inverse matrix) {
	cofactor := func(i, j int) float64 {
		return m[(i+1)%3][(j+1)%3]*m[(i+2)%3][(j+2)%3] - m[(i+1)%3][(j+2)%3]*m[(i+2)%3][(j+1)%3]
	}
	determinant := m[0][0]*cofactor(0, 0) + m[0][1]*cofactor(0, 1) + m[0][2]*cofactor(0, 2)
	for i := range 9 {
		inverse[i/3][i%3] = cofactor(i%3, i/3) / determinant
	}
	return inverse
}

// nearIdentity allows for the rounding of a profile's numbers.
func nearIdentity(m matrix) bool {
	const tolerance = 0.003
	identity := diagonal(vector{1, 1, 1})
	for i := range 9 {
		if math.Abs(m[i/3][i%3]-identity[i/3][i%3]) > tolerance {
			return false
		}
	}
	return true
}
