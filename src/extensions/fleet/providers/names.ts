import { hash } from 'node:crypto';

/** Quotes text as one word of a POSIX shell. */
export function quoted(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** Turns any name of a machine into a valid id. Different names stay different. */
export function toMachineId(name: string): string {
  return /^[\w.-]{1,60}$/.test(name)
    ? name
    : `${name
        .replace(/^ssh:\/\//, '')
        .replace(/[^\w.-]+/g, '-')
        .slice(0, 50)}-${hash('sha256', name).slice(0, 4)}`;
}
