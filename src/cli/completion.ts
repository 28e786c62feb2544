// Shell completion. Each script calls `dcrawl complete -- WORD...`, and offers files where that prints nothing.
import type { Command } from 'commander';
import { SETTINGS } from '../config/schema.ts';
import { print } from '../runtime/stdout.ts';
import { CHOICES } from './setting-flags.ts';

const SCRIPTS: Record<string, string> = {
  bash: `_dcrawl() {
  mapfile -t COMPREPLY < <("\${COMP_WORDS[0]}" complete -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _dcrawl dcrawl
`,
  zsh: `(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }
_dcrawl() {
  local -a found=(\${(f)"$("$words[1]" complete -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _dcrawl dcrawl
`,
  fish: `function __dcrawl_complete
  set -l last (commandline -ct)
  dcrawl complete -- (commandline -opc)[2..] "$last" 2>/dev/null | string match -r '.+'; or __fish_complete_path $last
end
complete -c dcrawl -f -a '(__dcrawl_complete)'
`,
};

export function printScript(shell: string): Promise<void> {
  return print(SCRIPTS[shell]!);
}

/** Prints what the last of the `typed` words could become. */
export function printCandidates(program: Command, typed: readonly string[]): Promise<void> {
  const last = typed.at(-1) ?? '';
  const before = typed.slice(0, -1);
  const command = before.reduce(
    (parent, word) => parent.commands.find((each) => each.name() === word) ?? parent,
    program,
  );
  const matching = candidatesFor(command, before, last).filter((each) => each.startsWith(last));
  return print(matching.map((each) => `${each}\n`).join(''));
}

function candidatesFor(command: Command, before: readonly string[], last: string): readonly string[] {
  const help = command.createHelp();
  // Bash makes a word of the "=" in "--scope=host".
  const flag = before.at(before.at(-1) === '=' ? -2 : -1);
  const option = command.options.find(
    ({ long, short, required }) => required && flag && (long === flag || short === flag),
  );
  if (option?.long === '--set') return SETTINGS.map(({ name }) => name);
  if (option) return option.argChoices ?? CHOICES.get(option) ?? [];
  if (last.startsWith('-')) return help.visibleOptions(command).map(({ long }) => long!);
  const choices = command.registeredArguments[0]?.argChoices ?? [];
  return [
    ...help.visibleCommands(command).map((each) => each.name()),
    ...(choices.some((each) => before.includes(each)) ? [] : choices),
  ];
}
