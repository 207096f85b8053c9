import assert from 'node:assert/strict';
import { it } from 'node:test';
import fc from 'fast-check';
import { BadReply } from '../../../lib/s3/failure.ts';
import { parseXml } from '../../../lib/s3/xml/xml-reader.ts';
import { textElement, xmlBody } from '../../../lib/s3/xml/xml-writer.ts';
import { damaged, RUNS } from '../fuzz.ts';

const name = fc.constantFrom('Key', 'Tag', 'TagSet', 'Deleted');
const text = fc.oneof(fc.string(), fc.string({ unit: 'binary' }));
const { element } = fc.letrec((tie) => ({
  element: fc.oneof(
    { maxDepth: 3 },
    fc.record({ name, text, children: fc.constant([]) }),
    fc.record({ name, text: fc.constant(''), children: fc.array(tie('element'), { maxLength: 4 }) }),
  ),
}));
const written = ({ name, text, children }) =>
  text ? textElement(name, text) : `<${name}>${children.map(written).join('<!-- <Key> -->')}</${name}>`;
const asJson = (value) => JSON.stringify(value, ['name', 'text', 'children']);

it('reads back what was written', () => {
  const property = fc.property(element, (root) => {
    assert.equal(asJson(parseXml(xmlBody('Root', [written(root)])).children), asJson([root]));
  });
  fc.assert(property, RUNS);
});

it('reads empty elements, CDATA and attributes', () => {
  const xml = parseXml(Buffer.from('<A x="/>"> <B/> <C>1<![CDATA[<&>]]>2</C><C /></A>'));
  assert.deepEqual(
    [xml.textOf('B'), xml.textOf('C'), xml.all('C').length, xml.textOf('D')],
    ['', '1<&>2', 2, undefined],
  );
});

it('refuses a document that is cut off, and throws only BadReply for a damaged one', () => {
  const documents = element.map((root) => xmlBody('Root', [written(root)]));
  const property = fc.property(documents, fc.nat(), damaged(documents, '<>/&;!?'), (whole, at, broken) => {
    assert.throws(() => parseXml(whole.subarray(0, at % whole.length)), BadReply);
    try {
      parseXml(broken);
    } catch (error) {
      assert.ok(error instanceof BadReply, `${error}`);
    }
  });
  fc.assert(property, RUNS);
});
