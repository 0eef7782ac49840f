package lua

import "testing"

const (
	bloomAdd  = `for _, bit in ipairs(ARGV) do redis.call("SETBIT", KEYS[1], bit, 1) end`
	bloomTest = `for _, bit in ipairs(ARGV) do
		if tonumber(redis.call("GETBIT", KEYS[1], bit)) == 0 then return false end
	end
	return true`
)

func BenchmarkRun(b *testing.B) {
	for _, c := range []struct{ name, source string }{
		{"Empty", "return 1"},
		{"BloomAdd", bloomAdd},
		{"BloomTest", bloomTest},
		{"Sum1000", "local s = 0 for i = 1, 1000 do s = s + i end return s"},
		{"Table1000", "local t = {} for i = 1, 1000 do t[i] = i end local s = 0 for i = 1, #t do s = s + t[i] end return s"},
	} {
		b.Run(c.name, func(b *testing.B) {
			s, host := mustCompile(b, c.source), &testHost{}
			keys, args := words("filter"), words("1201 88213 530 999331 70211 4096 313370")
			b.ReportAllocs()
			for b.Loop() {
				if v, err := s.Run(host, keys, args); err != nil || v.Text != "" {
					b.Fatal(v, err)
				}
			}
			b.ReportMetric(float64(host.peak), "B-reserved")
		})
	}
}

func BenchmarkCompile(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		mustCompile(b, bloomTest)
	}
}
