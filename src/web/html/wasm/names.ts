// The names of tags and attributes, and parts of them. Each is its first eight letters in lower case, read as one
// little-endian number.

export const A: u64 = 0x61;
export const AREA: u64 = 0x61657261;
export const BASE: u64 = 0x65736162;
export const FRAME: u64 = 0x656d617266;
export const IFRAME: u64 = 0x656d61726669;
export const INPUT: u64 = 0x7475706e69;
export const LINK: u64 = 0x6b6e696c;
export const MATH: u64 = 0x6874616d;
export const META: u64 = 0x6174656d;
export const NOEMBED: u64 = 0x6465626d656f6e;
export const NOSCRIPT: u64 = 0x7470697263736f6e;
export const PLAINTEXT: u64 = 0x7865746e69616c70;
export const SCRIPT: u64 = 0x747069726373;
export const STYLE: u64 = 0x656c797473;
export const SVG: u64 = 0x677673;
export const TEXTAREA: u64 = 0x6165726174786574;
export const TITLE: u64 = 0x656c746974;
export const XMP: u64 = 0x706d78;
export const HREF: u64 = 0x66657268;
export const HTTP: u64 = 0x70747468;
export const EQUIV: u64 = 0x7669757165;
export const NAME: u64 = 0x656d616e;
export const SHEET: u64 = 0x7465656873;
export const REL: u64 = 0x6c6572;
export const TYPE: u64 = 0x65707974;
/** `.htm` */
export const HTM: u64 = 0x6d74682e;
/** `[CDATA[` */
export const CDATA: u64 = 0x5b41544144435b;
