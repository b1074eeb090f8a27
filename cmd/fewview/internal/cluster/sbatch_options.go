package cluster

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"fewview/config"
	"fewview/ct"
)

// An option is one of sbatch's. Those that fewview reads have their full long name.
type option struct {
	name, value string
	// attached says that the value is in the same argument as the name.
	attached bool
}

type options []option

// knownOptions are those that fewview reads, each with its letter, the shortest
// abbreviation that sbatch takes for it, and the environment variable that stands for it.
var knownOptions = []struct{ name, letter, shortest, variable string }{
	{"--array", "-a", "--ar", "SBATCH_ARRAY_INX"},
	{"--clusters", "-M", "--cluster", "SBATCH_CLUSTERS"},
	{"--cpus-per-gpu", "", "--cpus-per-g", ""},
	{"--cpus-per-task", "-c", "--cpus-per-t", ""},
	{"--dependency", "-d", "--dep", ""},
	{"--exclusive", "", "--exclus", "SBATCH_EXCLUSIVE"},
	{"--gpus", "-G", "--gpus", "SBATCH_GPUS"},
	{"--gres", "", "--gres", "SBATCH_GRES"},
	{"--mem-per-cpu", "", "--mem-per-c", "SBATCH_MEM_PER_CPU"},
	{"--mem-per-gpu", "", "--mem-per-g", ""},
	{"--mem", "", "--mem", "SBATCH_MEM_PER_NODE"},
	{"--partition", "-p", "--part", "SBATCH_PARTITION"},
	{"--quiet", "-Q", "--qui", ""},
	{"--wrap", "", "--wr", ""},
}

// parseOptions reads cluster.sbatch_options. A value may be attached, follow a
// space, or be the next item. YAML splits [--mail-type=END,FAIL] at its comma,
// so an item that is no option and follows a value is joined to it again.
func parseOptions(items []string) (options, error) {
	var all options
	for _, item := range items {
		item = strings.TrimSpace(item)
		switch last := len(all) - 1; {
		case strings.HasPrefix(item, "-"):
			all = append(all, parseOption(item))
		case last < 0:
			return nil, ct.InputErrorf("cluster.sbatch_options: %q is not an option; write a list such as [--partition=short, '--nodelist=n[1-4]']", item)
		case all[last].value == "":
			all[last].value = item
		default:
			all[last].value += "," + item
		}
	}
	if all.has("--wrap") {
		return nil, ct.InputErrorf("cluster.sbatch_options: --wrap would run instead of fewview's tasks; remove it")
	}
	return all, nil
}

func parseOption(item string) option {
	o := option{name: item}
	if end := strings.IndexAny(item, "= "); strings.HasPrefix(item, "--") && end > 0 {
		o = option{item[:end], strings.TrimSpace(item[end+1:]), true}
	} else if !strings.HasPrefix(item, "--") && len(item) > 2 {
		o = option{item[:2], strings.TrimSpace(item[2:]), true}
	}
	for _, known := range knownOptions {
		if o.name == known.letter || strings.HasPrefix(o.name, known.shortest) && strings.HasPrefix(known.name, o.name) {
			o.name = known.name
		}
	}
	return o
}

// value is that of the last option with the name, as in sbatch.
func (all options) value(name string) string {
	for _, o := range slices.Backward(all) {
		if o.name == name {
			return o.value
		}
	}
	return ""
}

func (all options) has(names ...string) bool {
	return slices.ContainsFunc(all, func(o option) bool { return slices.Contains(names, o.name) })
}

func (all options) without(names ...string) options {
	return slices.DeleteFunc(slices.Clone(all), func(o option) bool { return slices.Contains(names, o.name) })
}

func (all options) arguments() (arguments []string) {
	for _, o := range all {
		switch long := strings.HasPrefix(o.name, "--"); {
		case long && (o.attached || o.value != ""):
			arguments = append(arguments, o.name+"="+o.value)
		case o.attached || o.value == "":
			arguments = append(arguments, o.name+o.value)
		default:
			arguments = append(arguments, o.name, o.value)
		}
	}
	return arguments
}

var slurmSize = regexp.MustCompile(`^(?i)([0-9]{1,9})(?:([KMGT])B?)?$`)

// size reads an option that gives memory. It is zero if the option is absent.
func (all options) size(name string) (config.Bytes, error) {
	if !all.has(name) {
		return 0, nil
	}
	parts := slurmSize.FindStringSubmatch(all.value(name))
	if parts == nil {
		return 0, ct.InputErrorf("cluster.sbatch_options: %s is %q; give a whole number and a unit, such as 32G", name, all.value(name))
	}
	number, _ := strconv.Atoi(parts[1]) // the pattern allows only digits
	unit := map[string]config.Bytes{"K": 1 << 10, "": mebibyte, "M": mebibyte, "G": 1 << 30, "T": 1 << 40}[strings.ToUpper(parts[2])]
	return config.Bytes(number) * unit, nil
}
