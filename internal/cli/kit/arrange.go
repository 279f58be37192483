package kit

import (
	"cmp"
	"strings"

	"github.com/xrash/smetrics"
)

// commandLine is a command line sorted into its parts. The parser takes
// everything after the first argument for an argument, so flags must be moved
// ahead for it.
type commandLine struct {
	command *Command
	path    []string
	flags   []string // each as --name=value
	args    []string
	help    bool
	pending *Flag // the last word was this flag, without its value
	literal bool  // "--" has been seen
}

func (l commandLine) name() string { return strings.Join(append([]string{program}, l.path...), " ") }

// arrange reads all of words even after an error, which is the first one met.
func arrange(root *Command, words []string) (line commandLine, err error) {
	type given struct{ word, name, value string }
	var flags []given
	line.command = root
	for i := 0; i < len(words); i++ {
		word := words[i]
		name, value, hasValue := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(word, "-"), "-"), "=")
		switch {
		case word == "--" && !line.literal:
			line.literal = true
		case line.literal || word == "-" || !strings.HasPrefix(word, "-"):
			err = cmp.Or(err, line.addWord(word))
		case name == "help" || name == "h":
			line.help = true
		default:
			switch f := line.command.flagWithin(name); {
			case f == nil || hasValue:
			case f.placeholder == "":
				value = "true"
			case i+1 < len(words):
				i++
				value = words[i]
			default:
				line.pending = f
				err = cmp.Or(err, Usagef("--%s needs a value, %s", f.name, f.placeholder))
			}
			word, _, _ = strings.Cut(word, "=")
			flags = append(flags, given{word, name, value})
			if line.command.flagWithin(name) == nil {
				err = cmp.Or(err, line.unknownFlag(word, name))
			}
		}
	}
	for _, g := range flags {
		if f := findFlag(line.command.Flags, g.name); f != nil {
			line.flags = append(line.flags, "--"+f.name+"="+g.value)
		} else if line.command.Run != nil {
			err = cmp.Or(err, line.unknownFlag(g.word, g.name))
		}
	}
	return line, err
}

func (l *commandLine) addWord(word string) error {
	switch sub := l.command.subcommand(word); {
	case len(l.command.Subcommands) == 0:
		l.args = append(l.args, word)
	case sub != nil:
		l.command, l.path = sub, append(l.path, word)
	case word == "help":
		l.help = true
	default:
		if near, likely := nearest(word, l.command.subcommandNames()); likely {
			return Usagef("unknown command %q; did you mean %s %s?", word, l.name(), near)
		}
		return Usagef("unknown command %q; see %s --help", word, l.name())
	}
	return nil
}

func (l *commandLine) unknownFlag(word, name string) error {
	if near, likely := nearest(name, flagNames(l.command.Flags)); likely {
		return Usagef("unknown flag %s; did you mean --%s?", word, near)
	}
	return Usagef("unknown flag %s; see %s --help, and put -- before an argument that starts with a dash", word, l.name())
}

// flagWithin also finds the flags of subcommands, which may stand before them.
func (cmd *Command) flagWithin(name string) *Flag {
	f := findFlag(cmd.Flags, name)
	for _, sub := range cmd.Subcommands {
		if f == nil {
			f = sub.flagWithin(name)
		}
	}
	return f
}

// nearest returns the name most like word, and whether word could be a slip for it.
func nearest(word string, names []string) (best string, likely bool) {
	word = strings.ToLower(word[:min(len(word), 64)])
	least := 0
	for _, name := range names {
		distance := smetrics.WagnerFischer(word, name, 1, 1, 1)
		if len(word) > 2 && (strings.HasPrefix(name, word) || strings.HasPrefix(word, name)) {
			distance = min(distance, 2)
		}
		// An edit distance counts two swapped letters as two slips, so ties are common.
		if best == "" || distance < least || (distance == least && smetrics.Jaro(word, name) > smetrics.Jaro(word, best)) {
			best, least = name, distance
		}
	}
	return best, best != "" && least <= min(2, len(word)-1)
}
