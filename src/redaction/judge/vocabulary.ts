/**
 * The words of names. Names are matched in lower case, without accents or digits, and with `_` between words.
 * Each list is the source of a part of a pattern.
 */

function anyOf(list: string): string {
  return `(?:${list.trim().split(/\s+/).join('|')})`;
}

/** What a person types to log in. Found anywhere in a name, since many languages run words together. */
export const PASSWORD = anyOf(`
  pass_?(?:word|wd|wrd|wort|phrase|code) pwd pswd? kennwort losung wachtwoord mot_?de_?passe contrase.?n?a senha
  palavra_?passe haslo hasla heslo hesla geslo jelszo salasana l.?senord passord adgangskode kodeord lykilord parool
  slaptazodis lozinka zaporka contrasenya sifre(?!le) kata_?(?:sandi|laluan) mat_?khau pasuwado ansho_?(?:bango)? bimil
  (?:zhifu|denglu|jiaoyi|xin|jiu)_?mima parola_?(?:chiave|d_ordine) geheim(?:zahl|wort) aikotoba angoubangou ansyo bimilbeonho slaptazod kontrasenya pasahitz parolasi requirepass
  парол лозинк συνθηματικ κωδικο[σς](?:$|_?προσβασ) パスワード ぱすわーど 暗証 合言葉 密码 密碼 口令 비밀번호 암호 패스워드
  รหัสผ่าน पासवर्ड كلمة_?(?:المرور|السر) رمز_?عبور גישה_?קוד סיסמ
`);
/** The same, but only as a whole word. */
export const PASSWORD_WORD = anyOf(`
  pass pw passw mdp (?<!palabras?_)clave(?!_(?!nueva|actual|de_acceso|usuario)) parola parole? mima sandi psk userident community [a-z]{2,6}pw
  (?:user|new|old|cur|confirm|admin|db|root|smtp|ftp|bind|login|my|re|u|txt)(?:pass|pw)
`);

/** What a machine issues. */
export const SECRET = anyOf(`
  secret(?!ar) token(?!i[sz]) credential geheimnis segredo secreto segreto sekret jeton zeton gettone sectok [cx]srf jwt
  (?:secret|api|access|private|priv|auth|signing|sign|encryption|encrypt|crypto?|licen[cs]e|subscription|master|app|client|consumer|sess|session|account|shared|admin|write|deploy|ssh|stream|service|recovery|security|form|hmac|aes|root|unseal|server|merchant|transaction|ingest|integration|webhook|activation|reset)_?key(?!word)
  api_?(?:schlu.?ssel|sleutel|nyckel|klic|anahtar) (?:cle|clave|chave|chiave|klucz|klic)_?(?:de_|d_)?(?:api|acces)
  (?:code|oauth)_?verifier client_?assertion saml_?(?:response|art) wp_?nonce form_?hash anti_?forgery
  connection_?string track_?data hash_?(?:key|iv)
  токен секрет 令牌 密钥 密鑰 秘钥 金鑰 凭证 トークン シークレット 秘密鍵 apiキー 認証キー 토큰 비밀키 인증키 시크릿
`);
export const SECRET_WORD = anyOf(`
  signature signatur sig hmac bearer creds wsse ssn tok tkn crumb apikey sas totp_?seed pepper
  authori[sz]ation (?:php|j|asp)?_?sess(?:ion)?_?id sid secret_id auth_(?:data|header|hash|string)
  session_(?:data|value|hash) cookie_(?:value|data|string|header) sitzungs?_?(?:id|kennung)
`);

/** Short codes, which look like any other number. */
export const CODE = anyOf(`
  (?:auth|authori[sz]ation|authentication|authenticator|access|mfa|otp|verification|verify|recovery|backup|reset|security|device|pin|factor|_fa|^fa|sms|login|activation|one_?time|magic|unlock|pairing|invite|invitation|scratch|email|user|gift_?card|door|safe|alarm|lock|gate|entry|blik|redeem|redemption|claim|temp|temporary|confirm|signup|check)_?codes?
  (?:card|cc)_?(?:num(?:ber)?|no)$ card_?number credit_?card$ (?:karten|kaart|kort|kart)_?(?:nummer|no|numarasi) (?:numero|numer|num|nomer|cislo)_(?:de_)?(?:tarjeta|cart[ea]|cartao|karty) cv[vc]
  einmal_?(?:code|passwort) (?:bestatigungs|bestaetigungs|sicherheits|verifizierungs|freischalt|zugangs|aktivierungs|verificatie|beveiligings|inlog|toegangs)_?code
  (?:code|codigo|codice|kod)_(?:de_|di_)?(?:confiden|verifica|weryfika|sms|secur|segur|sicur|acces|acesso|confirma|otp|autoryza|jednoraz)
  (?:pin|engangs|sms|skrape|sikkerheds|sikkerhets|sakerhets|bekreftelses|tur)_?[ck]od (?:kod|kode|kodu|kody|ma|codes?|codigos?|codici)_(?:iz_|z_|de_|di_)?(?:porta|sms|verifi|xac|otp|pin|zapas|secours|recuper|respaldo|rahasia|keamanan|dostep|podtver)
  guvenlik_?kod onay_?kod vahvistuskoodi overovaci_?kod ninsho injeung
  pruf_?(?:nummer|ziffer) cryptogramme engangskod dogrulama_?kodu yanzhengma
  код_(?:подтверждения|из_смс) 验证码 驗證碼 校验码 認証コード 確認コード 認証番号 ワンタイム セキュリティコード カード番号 인증번호 인증_?코드 카드번호
`);
export const CODE_WORD = anyOf(
  `pin [a-z]{1,2}pin(?<!spin) [th]?otp otc m?tan cvv cvc cvn csc ccv cv cc_cid blik puk vcode yzm passcode mfa`,
);

/** Words that are secret themselves, though they may read like a sentence. */
export const PHRASE = anyOf(
  `mnemonic (?:seed|recovery|secret|backup|pgp|gpg|wallet)_?(?:phrase|words) (?:security|secret|challenge)_?answer memorable_?(?:word|info|date|place)? himitsu sicherheitsantwort (?:reponse|respuesta|resposta|risposta)_(?:de_|di_)?(?:se[cg]ret|segur|sicur|secur) geheime?_?ant[wo]+rd 秘密の`,
);

/** As the last word. An object under it is judged name by name. */
export const SESSION_WORD = anyOf(
  `(?:o|temp|basic|user|api)?auth authentication sess session cookies? sitzung sessie sesion sessao sessione sesja`,
);

/** As the last word: secret if the value looks so. */
export const KEY_WORD = anyOf(`
  [a-z]?keys? ticket assertion nonce salt seed sign mac security secure proof grant pat sk magic invite invitation
  verifier challenge_response refresh access resume remember licen[cs]e iv dsn cryptogram track
`);
/** Keys, sessions, tickets and signatures in other languages, many of which put the subject first. */
export const FOREIGN_KEY = anyOf(`
  schlu.?ssel schluessel sleutel nyckel n.?kkel n.?gle(?<!angle|ingle) avain anahtar chiave klucz kulcs kunci kl[iu]u?c kljuc
  sitzung sessie sesion sessao sessione sesja sesji istunto oturum munkamenet relace unterschrift handtekening
  assinatura podpis allekirjoitus alairas tanda_?tangan chu_?ky ключ сесси подпись キー 署名 セッション 签名 会话 키 서명 세션
`);
export const FOREIGN_KEY_WORD = anyOf(`
  cle clef clave chave llave cheie khoa kagi miyao sesi phien sess[a-z]{1,4} ses[a-z]{0,3} bilet billet tiket firma imza qianming sello
`);
export const BARE_CODE_WORD = anyOf(
  `codes? codigos? codic[ei] kod kode kody kodu kodok koodi код コード 코드`,
);

/** What may follow a secret word and leave it the name's subject: `password_confirmation`, `token_value`. */
export const NEUTRAL = anyOf(`
  value val data string str text raw plain plaintext clear hash hashed digest enc encrypted encoded b base hex pem json
  confirm confirmation conf repeat again retype verify check chk new old current first second one two v header field
  input prod production live test dev primary secondary sha md
`);

/** As the last word: a fact about a secret, or nothing to do with one. */
export const FACT = anyOf(`
  types? kind count len length size names? ur[il]s? endpoint link path file expires? expiry expiration exp in at on ttl age
  methods? alg algo algorithm enabled disabled required supported policy limit usage used param details version rate colou?r
  changed timeout lifetime duration interval time timestamp ts date status state errors? message msg reason label title
  description desc hint help placeholder prompt question format mode strength score prefix suffix last four scopes? source
  provider issuer audience owner user username login email role roles permissions region host domain port driver backend
  attempts remaining left sent set valid verified created updated issued seconds minutes days ms min max budget index
  permission access_level origin system number_of identity level symbol amount balance price currency brand month year channel location realm note comment subject env environment
`);
/** The same at the end of a name whose words run together. */
export const FACT_ENDING = anyOf(`
  response(?<!saml_?response) result check(?<=cv[vc]_?check) name naam namn question frage parole_chiave staerke starke length laenge lange datum ablauf richtlinie 日 日時 期限 有効期間 長さ 时间 時間 长度 有效期 类型 策略 일자 만료
`);
/** As the last word: it may look random, and is public. */
export const ID = anyOf(`
  ids? [ug]?uid ulid oid kid ref reference arn etag sha hash digest vingerafdruk fingerabdruck impronta empreinte huella prufsumme checksum fingerprint thumbprint commit revision rev
  ray served_by site_verification domain_verification head keyids hashes open_?id token_?id return client cursor after before marker offset trace traceparent tracestate span challenge integrity slug sku number no nr
  viewstate viewstategenerator eventvalidation jti sub boundary gclid fbclid address
`);

/** Before `token` or `key`: what pages through a list, makes a call repeatable, or is public. */
export const PUBLIC = anyOf(`
  page paging pagination next prev previous continuation continue cursor skip sync delta scroll start marker
  idempotency idempotence dedup dedupe deduplication client_request fencing design
  echo public pub publishable debug folder parent eos bos pad stop
`);
/** Before `key`: what is looked up by it. */
export const INDEX = anyOf(`
  process def change business request file doc node lock slot site cache surrogate partition routing sort row range foreign object bucket project issue group
  translation message shard websocket correlation lookup evaluated sender host gpg ref state image query item entity
`);
