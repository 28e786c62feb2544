/** An AssemblyScript module, as `bin/compile-wasm.js` has compiled it. */
declare module '*?wasm' {
  const base64: string;
  export default base64;
}
