/** An AssemblyScript module, as `bin/compile-wasm.js` has compiled it. */
declare module '*?wasm' {
  const base64: string;
  export default base64;
}

/** The part of the WebAssembly API that dcrawl uses. Node's typings lack it. */
declare namespace WebAssembly {
  type Global = { value: number };
  type Memory = { buffer: ArrayBuffer };
  const Module: new (bytes: Uint8Array) => object;
  const Instance: new (module: object) => { exports: unknown };
}
