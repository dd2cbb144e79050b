package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Each script asks "qrp complete" for the words that fit, and offers file names when there are none.
var completionScripts = map[string]string{
	"bash": `_qrp() {
  COMPREPLY=($("$1" complete "${COMP_WORDS[@]:1:COMP_CWORD}"))
}
complete -o default -F _qrp qrp
`,
	"zsh": `#compdef qrp
_qrp() {
  local -a found
  found=(${(f)"$(${words[1]} complete "${(@)words[2,CURRENT]}")"})
  if (( ${#found} )); then compadd -a found; else _files; fi
}
compdef _qrp qrp
`,
	"fish": `function __qrp
  set -l current (commandline -ct)
  qrp complete (commandline -opc)[2..] "$current" | string match -r '.+'; or __fish_complete_path "$current"
end
complete -c qrp -f -a '(__qrp)'
`,
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (*completionCommand) Help() string {
	return `Put one of these lines in your shell's start-up file:

	source <(qrp completion bash)
	source <(qrp completion zsh)
	qrp completion fish | source`
}

func (c *completionCommand) Run() error {
	_, err := fmt.Print(completionScripts[c.Shell])
	return err
}

type completeCommand struct {
	Words []string `arg:"" optional:""`
}

func (c *completeCommand) Run(parsed *kong.Context) error {
	if len(c.Words) == 0 {
		c.Words = []string{""}
	}
	before, typed := c.Words[:len(c.Words)-1], c.Words[len(c.Words)-1]
	for _, word := range wordsAfter(parsed.Model.Node, before, typed) {
		if word != "" && strings.HasPrefix(word, typed) {
			fmt.Println(word)
		}
	}
	return nil
}

// wordsAfter lists the commands, flags or values that can follow some words.
func wordsAfter(node *kong.Node, before []string, typed string) (words []string) {
	var awaitingValue *kong.Flag
	for _, word := range before {
		if awaitingValue != nil {
			if word != "=" { // bash splits --flag=value into three words
				awaitingValue = nil
			}
		} else if at := slices.IndexFunc(node.Children, func(n *kong.Node) bool { return n.Name == word }); at >= 0 {
			node = node.Children[at]
		} else {
			for _, flag := range slices.Concat(node.AllFlags(true)...) {
				if word == "--"+flag.Name && !flag.IsBool() {
					awaitingValue = flag
				}
			}
		}
	}
	switch {
	case awaitingValue != nil:
		return awaitingValue.EnumSlice()
	case strings.HasPrefix(typed, "-"):
		for _, flag := range slices.Concat(node.AllFlags(true)...) {
			if words = append(words, "--"+flag.Name); flag.Tag.Negatable != "" {
				words = append(words, "--no-"+flag.Name)
			}
		}
	case len(node.Positional) > 0:
		return node.Positional[0].EnumSlice()
	default:
		for _, child := range node.Children {
			if !child.Hidden {
				words = append(words, child.Name)
			}
		}
	}
	return words
}
