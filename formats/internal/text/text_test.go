package text

import (
	"strings"
	"testing"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for _, saved := range []string{
		"aµ\nb", "\ufeffaµ\r\nb", "a\xb5\rb\x1a",
		"\xff\xfea\x00\xb5\x00\r\x00\n\x00b\x00", "a\x00\xb5\x00\n\x00b\x00",
		"\xfe\xff\x00a\x00\xb5\x00\n\x00b", "\x00a\x00\xb5\x00\n\x00b",
		"\xff\xfe\x00\x00a\x00\x00\x00\xb5\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00",
	} {
		if got, err := Decode([]byte(saved)); got != "aµ\nb" {
			t.Errorf("%q gives %q, %v", saved, got, err)
		}
	}
	if _, err := Decode([]byte("II*\x00\x08\x00\x00\x00\x01")); err == nil {
		t.Error("a binary file passes as text")
	}
}

func TestTheFileDecidesWhatACommaMeans(t *testing.T) {
	for _, c := range []struct {
		others, value string
		want          float64
		fault         string
	}{
		{"0.2", "22,5", 22.5, ""},
		{"0.2", "−022,499", -22.499, ""},
		{"0,2", "149,254", 149.254, ""},
		{"1", "149.254", 149.254, ""},
		{"0.2", "60,000", 0, "60 or 60000"},
		{"1", "60,000", 0, "60 or 60000"},
		{"0,2", "60.000", 0, "60 or 60000"},
		{"0.2", "1,127.5", 0, "not a number"},
		{"0.2", "NaN", 0, "not a number"},
		{"0.2", "1e999", 0, "not a number"},
		{"0.2", "0x10", 0, "not a number"},
	} {
		var n Notation
		n.Observe(c.others)
		if got, err := n.Float(c.value); got != c.want || (err != nil) != (c.fault != "") || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("%s beside %s gives %v, %v", c.value, c.others, got, err)
		}
	}
}
