/** Marks the search's text without touching the elements that hold it. */
import { literally } from '../../search.js';

const MAX_MARKS = 1000;

/** Gives the first mark. */
export function highlight(root: Element, text: string): Range | undefined {
  const ranges: Range[] = [];
  const pattern = literally(text, 'g');
  const nodes = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  for (let node; text !== '' && ranges.length < MAX_MARKS && (node = nodes.nextNode());) {
    for (const { index, 0: match } of node.nodeValue!.matchAll(pattern)) {
      const range = new Range();
      range.setStart(node, index);
      range.setEnd(node, index + match.length);
      if (ranges.push(range) === MAX_MARKS) break;
    }
  }
  // An older browser shows no marks.
  if ('highlights' in CSS) CSS.highlights.set('found', new Highlight(...ranges));
  return ranges[0];
}
