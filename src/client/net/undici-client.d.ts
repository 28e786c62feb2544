// Importing the whole of undici loads its fetch, caches and WebSocket too, which doubles the time to the first request.
// This path is private, so package.json pins undici's exact version.
declare module 'undici/lib/dispatcher/client.js' {
  export { Client as default } from 'undici';
}
