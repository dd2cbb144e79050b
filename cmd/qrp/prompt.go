package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"
)

const minSecretLength = 6

// A prompter asks on the terminal, or reads a line of standard input when that isn't one.
type prompter struct {
	input    int
	terminal bool
	lines    *bufio.Reader
}

func newPrompter() *prompter {
	input := int(os.Stdin.Fd())
	return &prompter{input, term.IsTerminal(input), bufio.NewReader(os.Stdin)}
}

// interruptibly lets Ctrl-C end a read, and leaves the terminal as it was.
func (p *prompter) interruptibly(ctx context.Context, read func() (string, error)) (string, error) {
	if state, err := term.GetState(p.input); err == nil {
		defer term.Restore(p.input, state) //nolint:errcheck // nothing more can be done
	}
	var text string
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = read()
		done <- err
	}()
	select {
	case <-ctx.Done():
		return "", errors.New("interrupted")
	case err := <-done:
		return text, err
	}
}

func (p *prompter) line() (string, error) {
	line, _ := p.lines.ReadString('\n') // the last line needs no end
	return strings.TrimPrefix(strings.TrimRight(line, "\r\n"), "\uFEFF"), nil
}

func (p *prompter) confirm(ctx context.Context, question string) (bool, error) {
	if !p.terminal {
		return false, errors.New("standard input is not a terminal, so nobody can be asked; add --yes to approve")
	}
	fmt.Fprintf(os.Stderr, "%s [y/N] ", question)
	answer, err := p.interruptibly(ctx, p.line)
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes", err
}

func (p *prompter) secret(ctx context.Context, label string) (string, error) {
	read := p.line
	if p.terminal {
		fmt.Fprintf(os.Stderr, "%s: ", label)
		defer fmt.Fprintln(os.Stderr)
		read = func() (string, error) {
			typed, err := term.ReadPassword(p.input)
			return string(typed), err
		}
	}
	typed, err := p.interruptibly(ctx, read)
	switch {
	case err != nil:
		return "", err
	case typed == "":
		return "", errors.New("no secret was given: type it, or send it as a line of standard input")
	case !utf8.ValidString(typed) || strings.ContainsRune(typed, 0):
		return "", errors.New("the secret is not UTF-8 text")
	}
	return typed, nil
}

func (p *prompter) chooseSecret(ctx context.Context) (string, error) {
	chosen, err := p.secret(ctx, "Choose a secret")
	if err == nil && utf8.RuneCountInString(chosen) < minSecretLength {
		return "", fmt.Errorf("a secret needs %d characters or more", minSecretLength)
	}
	if err != nil || !p.terminal {
		return chosen, err
	}
	again, err := p.secret(ctx, "The same again")
	if err == nil && again != chosen {
		return "", errors.New("the two secrets differ; nothing was enrolled")
	}
	return chosen, err
}
