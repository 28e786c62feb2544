/** Writes a PDF of one page. `font` is the dictionary of /F, and `info` that of the document's facts. */
export function makePdf(content, { font = '/Type/Font/Subtype/Type1/BaseFont/Helvetica', info = '' } = {}) {
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    '<</Type/Pages/Kids[3 0 R]/Count 1>>',
    `<</Type/Page/Parent 2 0 R/MediaBox[0 0 600 800]/Contents 4 0 R/Resources<</Font<</F<<${font}>>>>>>>>`,
    `<</Length ${content.length}>>\nstream\n${content}\nendstream`,
    `<<${info}>>`,
  ];
  let file = '%PDF-1.4\n';
  const places = objects.map((body, i) => {
    const place = `${String(file.length).padStart(10, '0')} 00000 n \n`;
    file += `${i + 1} 0 obj\n${body}\nendobj\n`;
    return place;
  });
  const trailer = `trailer\n<</Size 6/Root 1 0 R/Info 5 0 R>>\nstartxref\n${file.length}\n%%EOF\n`;
  return Buffer.from(`${file}xref\n0 6\n0000000000 65535 f \n${places.join('')}${trailer}`, 'latin1');
}
