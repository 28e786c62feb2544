import { hash } from 'node:crypto';

/** One word of a POSIX shell. */
export function quoted(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** A machine's id, from any name of it. Different names stay different. */
export function toMachineId(name: string): string {
  return /^[\w.-]{1,60}$/.test(name)
    ? name
    : `${name
        .replace(/^ssh:\/\//, '')
        .replace(/[^\w.-]+/g, '-')
        .slice(0, 50)}-${hash('sha256', name).slice(0, 4)}`;
}
