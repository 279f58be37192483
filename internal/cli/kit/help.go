package kit

import (
	"strings"

	"github.com/urfave/cli/v2"
)

const helpTemplate = `{{.Name}}: {{.Summary}}

Usage:
  {{.Usage}}
{{if .Details}}
{{.Details}}
{{end}}{{range .Lists}}{{if .Rows}}
{{.Title}}:
{{range .Rows}}  {{.}}
{{end}}{{end}}{{end}}`

const overview = `Start with "elfctl dev", which runs a whole federation on this machine.
"elfctl COMMAND --help" gives a command's flags and an example.

Exit codes: 0 done, 1 failed, 2 bad input, 3 not found, 4 conflict, 5 unavailable, 6 not allowed.`

type helpList struct {
	Title string
	Rows  []string
}

func (r *runner) help(line commandLine) error {
	cmd := line.command
	page := struct {
		Name, Summary, Usage, Details string
		Lists                         []helpList
	}{Name: line.name(), Summary: cmd.Summary, Details: cmd.Details}
	page.Usage = strings.Join(strings.Fields(line.name()+" "+cmd.Args+" [flags]"), " ")
	if cmd.Run == nil {
		page.Usage = line.name() + " COMMAND [arguments] [flags]"
	}
	if cmd == r.root {
		page.Details = overview
		for _, s := range r.sections {
			page.Lists = append(page.Lists, commandList(s.Title, s.Commands))
		}
	} else {
		page.Lists = append(page.Lists, commandList("Commands", cmd.Subcommands))
	}
	own, shared := helpList{Title: "Flags"}, helpList{Title: "Flags of every client command"}
	for _, f := range cmd.Flags {
		if f.shared {
			shared.Rows = append(shared.Rows, f.helpRow())
		} else {
			own.Rows = append(own.Rows, f.helpRow())
		}
	}
	examples := helpList{Title: "Example", Rows: exampleLines(cmd)}
	if cmd != r.root {
		for _, sub := range cmd.Subcommands {
			if lines := exampleLines(sub); len(lines) > 0 {
				examples.Rows = append(examples.Rows, lines[0])
			}
		}
	}
	page.Lists = append(page.Lists, own, shared, examples)
	cli.HelpPrinter(r.call.Stdout, helpTemplate, page)
	return nil
}

func exampleLines(cmd *Command) []string {
	return strings.FieldsFunc(cmd.Example, func(r rune) bool { return r == '\n' })
}

func commandList(title string, commands []*Command) helpList {
	list := helpList{Title: title}
	for _, cmd := range commands {
		list.Rows = append(list.Rows, cmd.Name+"\t"+cmd.Summary)
	}
	return list
}

func (f *Flag) helpRow() string {
	row := strings.TrimSpace("--" + f.name + " " + f.placeholder)
	if len(f.alias) == 1 {
		row = "-" + f.alias + ", " + row
	}
	if f.repeats {
		row += "..."
	}
	row += "\t" + f.usage
	if f.required {
		row += " (required)"
	} else if f.defaultText != "" {
		row += " (default " + f.defaultText + ")"
	}
	if f.env {
		row += " [$" + f.variable() + "]"
	}
	return row
}
