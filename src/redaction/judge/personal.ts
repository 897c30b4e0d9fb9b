/** The judge's rules for personal data. */
import { isIP } from 'node:net';
import type { Field, PersonalKind } from '../field.js';

const PHONE =
  /(?:^|_)(?:[a-z]*phone|tel|telefo+n[eo]?|telefon_?nummer|telefoonnummer|mobile?|cell|msisdn|fax|handy|celular|movil|portable|whatsapp|телефон|電話番号|电话|手机号?|전화번호)(?:_?(?:number|num|no|nr|e|home|work))?s?$/;
const CLIENT_IP =
  /(?:^|_)(?:ip|ip_?addr(?:ess)?|ipv|remote_(?:addr|address|host)|client(?:_addr|_address)?|clientip|forwarded_for|for|origin|external_address)$/;
const SERVER_IP =
  /(?:^|_)(?:server|host|upstream|backend|local|dest|destination|target|node|pod|cluster|bind|listen|gateway)_/;
const NAME =
  /(?:^|_)(?:(?:first|last|middle|given|family|full|maiden|sur|fore|f|l|real|legal|birth|holder|cardholder|customer|contact|recipient|sender|billing|shipping|card|patient|employee|passenger|guest|owner|author|buyer|payer|beneficiary)_?name|name_on_card|card_?holder|account_holder|vorname|nachname|familienname|kontoinhaber|prenom|nom_de_famille|apellidos?|nombre_completo|sobrenome|nome_completo|cognome|voornaam|achternaam|imie|nazwisko|jmeno|prijmeni|fornamn|efternamn|имя|фамилия|отчество|фио|氏名|姓名?|名前|성명|이름)$/;
const BARE_NAME = /(?:^|_)(?:name|display_name|nom|nombre|nome|naam|given|family|first|last)$/;
const PERSON =
  /(?:^|_)(?:user|customer|person|people|contact|author|owner|member|employee|patient|passenger|guest|recipient|sender|buyer|payer|holder|me|viewer|kunde|cliente|name)s?(?:_|$)/;
/** A name there may as well be that of a tariff, so it must have two words. */
const NEAR_PERSON = /(?:^|_)(?:profile|billing|shipping|address|card|client)s?(?:_|$)/;
const BESIDE_PERSON = /e-?_?mail|phone|telefon|birth|street|iban|surname|prenom|apellido|cognome/i;
const STREET =
  /(?:^|_)(?:street(?:_?(?:address|name|line))?|addr(?:ess)?(?:_?lines?)?|strasse|straße|anschrift|adresse|rue|direccion|calle|domicilio|endereco|rua|logradouro|indirizzo|straat|adres|ulica|ulice|gatuadress|адрес|улица|住所|地址|주소)$/;
const NOT_STREET = /(?:mail|ip|mac|wallet|contract|remote|server|bind|listen|web|local|from|to)_/;

function isPhone(value: string): boolean {
  const digits = value.replace(/\D/g, '').length;
  return /^[ +(]{0,3}\d[\d ()./-]{5,24}$/.test(value) && digits >= 7 && digits <= 15;
}

/** ISO 13616: what the check digits are computed from. */
export function ibanRemainder(iban: string): number {
  const bare = iban.replaceAll(' ', '');
  return [...(bare.slice(4) + bare.slice(0, 4))].reduce((rest, char) => {
    const number = parseInt(char, 36);
    return (rest * (number > 9 ? 100 : 10) + number) % 97;
  }, 0);
}

function ofShape({ name, value }: Field): PersonalKind | undefined {
  // `logo@2x.png` is a file, and `git@host` a login.
  if (name === 'e-mail address')
    return /^git@|\.(?:png|jpe?g|gif|svg|webp|avif|js|css|service)$/i.test(value) ? undefined : name;
  if (name === 'IBAN') return ibanRemainder(value) === 1 ? name : undefined;
  if (name === 'name') return name;
  return isPhone(value) && !/^[^.]*\.\d\d?$/.test(value) ? 'phone number' : undefined;
}

export function judgePersonal(field: Field, words: string): PersonalKind | undefined {
  const { value, place, scope } = field;
  if (place === 'shape') return ofShape(field);
  if (value.length > 200 || place === 'path' || place === 'sentence') return undefined;
  if (PHONE.test(words) && isPhone(value)) return 'phone number';
  if (CLIENT_IP.test(words) && !SERVER_IP.test(words) && isIP(value)) return 'IP address';
  if (/(?:^|_)iban$/.test(words) && /^[A-Z]{2}\d\d[A-Z\d ]{11,38}$/i.test(value)) return 'IBAN';
  if (
    scope.realm === 'wording' ||
    place === 'text' ||
    place === 'script' ||
    (place === 'captioned' && value.length > 40) ||
    /[@<>=_{]|:\/\//.test(value)
  )
    return undefined;
  if (!/\p{L}/u.test(value)) return undefined;
  const isStreet =
    STREET.test(words) ||
    (/(?:^|_)lines?$/.test(words) && /address|billing|shipping/.test(scope.name + words));
  if (isStreet && !NOT_STREET.test(words) && /[^ -~]| /.test(value)) return 'street';
  if (/street$|strasse$/.test(words)) return 'street';
  if (/[\d/]/.test(value)) return undefined;
  if (NAME.test(words)) return 'name';
  if (!BARE_NAME.test(words)) return undefined;
  const owner = words.replace(BARE_NAME, '');
  // `user_name` is a login.
  if (owner !== '') return owner !== 'user' && PERSON.test(owner.split('_').at(-1)!) ? 'name' : undefined;
  return PERSON.test(scope.name) ||
    (NEAR_PERSON.test(scope.name) && value.includes(' ')) ||
    scope.names.some((name) => BESIDE_PERSON.test(name))
    ? 'name'
    : undefined;
}
