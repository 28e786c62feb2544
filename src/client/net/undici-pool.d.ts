// Importing the whole of undici loads its fetch, caches and WebSocket too, which doubles the time to the first request.
declare module 'undici/lib/dispatcher/pool.js' {
  export { Pool as default } from 'undici';
}
