/** Under `npm start` no `dcrawl` need be installed, so the commands that a message suggests are spelled as they can be run. */
export function withRunnableCommands(message: string): string {
  const command = process.env.DCRAWL_RUN_AS;
  return command ? message.replace(/(?<=`|: )dcrawl(?= [a-z])/g, () => command) : message;
}
