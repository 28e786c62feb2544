declare module 'libbzip2-wasm' {
  export interface Libbzip2 {
    /** `output` is a view of the module's own memory. */
    compressBZ2(input: Uint8Array, blockSize: number, workFactor: number): { error: number; output: Uint8Array };
    _free(pointer: number): void;
  }
  export default function create(options: { onRuntimeInitialized(): void }): Libbzip2;
}
