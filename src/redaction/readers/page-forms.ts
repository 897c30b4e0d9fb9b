/** Which inputs of a page take a password, and where their forms are sent. */
import type { PasswordInput } from '../field.js';
import type { Tag } from './captions.js';

const MAX_NOTED = 64;

interface Form {
  readonly method: string;
  /** Its own, and those of its buttons. */
  readonly actions: string[];
}

export class PageForms {
  readonly #byId = new Map<string, Form>();
  readonly #inputs: { readonly name: string; readonly form: Form | string }[] = [];
  /** Outside any form, a script sends the input, most likely to the page's own address. */
  readonly #none: Form = { method: 'post', actions: [''] };
  #open = this.#none;
  #base = '';

  note(tag: Tag, isEnd: boolean): void {
    const { element } = tag;
    if (element === 'base') this.#base ||= tag.get('href') ?? '';
    else if (element === 'form') {
      this.#open = isEnd
        ? this.#none
        : { method: tag.get('method') ?? 'get', actions: [tag.get('action') ?? ''] };
      const id = tag.get('id');
      if (id && this.#byId.size < MAX_NOTED) this.#byId.set(id, this.#open);
    } else if (element === 'input' || element === 'button') {
      const action = tag.get('formaction');
      if (action && this.#open.actions.length < 4) this.#open.actions.push(action);
      const name = takesPassword(tag) && (tag.get('name') ?? tag.get('id'));
      if (name && this.#inputs.length < MAX_NOTED)
        this.#inputs.push({ name, form: tag.get('form') ?? this.#open });
    }
  }

  passwordInputs(): PasswordInput[] {
    return this.#inputs.flatMap(({ name, form }) => {
      const { method, actions } = typeof form === 'string' ? (this.#byId.get(form) ?? this.#none) : form;
      return actions.map((action) => ({ name, action, method, base: this.#base }));
    });
  }
}

function takesPassword(tag: Tag): boolean {
  const isByType = tag.get('type')?.toLowerCase() === 'password';
  return isByType || /-password|one-time-code|cc-(?:number|csc)/.test(tag.get('autocomplete') ?? '');
}
