"""Words in many languages that hint at what a column holds. Its values have the last word.

The headings that `role` knows are taken at their word. These are looked up only for a column that
would otherwise be a machine, a demand or nothing.
"""

import functools
import re

from jaxsched.toolbox._headings import plain

_LONGEST = 100  # Characters of a heading that are looked at.
_UNSPACED = "\u1100"  # Scripts from here on may join their words.


class Words:
    """Words separated by spaces. In each, `_` is a space and `*` stands for any further letters."""

    def __init__(self, words: str) -> None:
        self.words = words

    @functools.cached_property
    def _pattern(self) -> re.Pattern[str]:
        def written(word: str) -> str:
            letters = r"[^\W\d]*".join(map(plain, word.split("*"))).replace(" ", " ?")
            return letters if word[0] >= _UNSPACED else rf"\b{letters}(?![^\W\d])"

        return re.compile("|".join(map(written, sorted(self.words.split(), key=len)[::-1])))

    def are_in(self, heading: str) -> bool:
        return bool(self._pattern.search(words_of(heading)))

    def taken_from(self, heading: str) -> str:
        """Return the heading's other words."""
        return " ".join(self._pattern.sub(" ", words_of(heading)).split())


@functools.lru_cache(1024)
def words_of(heading: str) -> str:
    """Return the heading as `plain` does, but also part the words of "SetupTime"."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:_LONGEST]))


DUE = Words(
    "due duedate deadline promised promise ship_by need*_by required_by finish_by plazo "
    "vencimiento fecha_de_entrega fecha_entrega fecha_límite prazo data_de_entrega vencimento "
    "échéance date_limite date_de_livraison délai scadenza data_di_consegna data_consegna "
    "fällig* *frist *termin lieferdatum leverdatum vervaldatum einddatum leveransdatum "
    "förfallo* leveringsdato eräpäivä määräaika takaraja toimituspäivä határidő termín termen "
    "teslim_tarihi son_tarih tenggat jatuh_tempo batas_waktu срок* дедлайн термін προθεσμία "
    "hạn_chót 交期 交货期 交貨期 截止 期限 納期 締切 납기* 마감"
)
# These name the last stage of some shops too.
DELIVERY = Words(
    "entrega livraison consegna lieferung abgabe levering leverans dostawa teslim* livrare "
    "toimitus límite limit target ziel"
)
WEIGHT = Words(
    "weight priority prio priorit* priorid* priorytet importance importancia urgency "
    "ponderación pondération poids peso pesos gewicht gewichtung wichtigkeit dringlichkeit "
    "penalización pénalité vikt vægt vekt paino painoarvo váha súly pondere ağırlık öncelik "
    "bobot вес вага приоритет βάρος 权重 權重 优先 優先 重み 가중치 우선순위"
)
RELEASE = Words(
    "release arrival available_from available_at earliest_start llegada fecha_de_liberación "
    "chegada arrivée date_de_disponibilité arrivo ankunft* freigabezeit* freigabetermin "
    "freigabedatum bereitstellungszeit starttermin aankomst* ankomst* saapumis* поступлени* 到达 "
    "到着 도착"
)
RELEASING = Words("liberación liberação freigabe rilascio disponib*")  # Or the final inspection.
SETUP = Words(
    "set_up* change_over* rüst* umrüst* *rüstzeit* ruest* omstel* insteltijd ställtid* omställ* "
    "omstilling* przezbroj* attrezzaggio réglage* alistamiento asetusaika seřízení átállás* "
    "*наладк* 换模 换型 換模 段取 셋업"
)
PREPARATION = Words(
    "prep prepar* cambio changement troca ajuste montaje vorbereitung* einricht* wechsel* "
    "przygotow* hazırlık ayar persiapan asetus подготовк* 准备 準備 준비"
)
TIME = Words(
    "time times duration dur minutes min mins hours hrs h seconds sec days day weeks *zeit "
    "*dauer minuten stunden tage tiempo tempo temps durée duración duração durata durasi "
    "minutos horas días heures jours giorni czas *tijd *duur tid varaktighet *aika kesto süre* "
    "lama waktu hari doba время длительность продолжительность 时间 時間 工期 期間 시간 기간"
)
PROCESSING = Words(
    "run process* proc cycle machining bearbeitung* proceso usinage lavorazione de di do da du "
    "of for on für en sur 加工"
)
COST = Words(
    "cost* price *kosten preis coût* prix custo* precio preço koszt* eur usd стоимость 成本 费用"
)
# Work that may well take longer than all the rest.
STATION = Words(
    "saw* cut* drill* mill* lathe turn* grind* weld* paint* coat* dry* cure curing oven kiln "
    "furnace bak* heat* cool* wash* clean* polish* sand* press* pack* assembl* inspect* test* "
    "finish finishing print* bind* sew* mix* cast* mo*ld* plating anneal* harden* bend* punch* "
    "stamp* deburr* cnc laser robot* qa qc check* sort* prepar* alpha beta gamma delta ship "
    "shipping machin* stage station line cell slow* fast* medium bottleneck *säge* bohr* fräs* "
    "dreh* schleif* schweiß* lack* *ofen trock* härt* monta* prüf* verpack* corte taladr* torn* "
    "fres* sold* pint* horno forno secado secagem pulido lijado ensambl* embal* empa* acabado "
    "acabamento scie* découpe perç* frais* tour tournage soud* peint* four séchage cuisson "
    "taglio foratura sald* vernic*"
)
STEP = Words(
    "step* seq* op_no op_nr op_num* operation_no operation_nr operation_num* operation_index "
    "operation_order op_order *schritt *folge paso secuencia étape passo etapa krok stap steg "
    "vaihe adım langkah шаг 工序 顺序 工程 순서"
)
FROM = Words(
    "from prev* before pred* preced* von vor* de desde anterior origen da van z od från из от 前 从"
)
TO = Words(
    "to next after succ* follow* nach* folge* a à hacia hasta siguiente destino para vers "
    "suivant naar do na till на 后 後 到 次"
)
LAG = Words(
    "lag lags lagtime *versatz *abstand desfase posposición décalage defasagem sfasamento "
    "latência zwłoka viive лаг запаздывание 滞后 延隔 ラグ"
)
# A plan that is under way has delays of another kind.
DELAY = Words(
    "delay offset gap wait waiting verzögerung wartezeit retraso demora espera retard délai "
    "atraso ritardo opóźnienie vertraging fördröjning gecikme jeda задержка 延迟 遅延 지연"
)
LINK_KIND = Words(
    "rel_type relation relationship* link_type link_kind dep*_type pred*_type succ*_type "
    "*beziehung* verknüpfung* relación relação vínculo liaison type_de_lien tipo_de_dependencia "
    "legame relacj* связи 关系"
)
RESOURCE = Words(
    "res resource* ressource* recurso* risors* demand* crew* worker* staff* people persons "
    "person* men manpower labo*r* team* unit* crane* machine* equipment operator* engineer* "
    "*arbeiter kolonne bedarf kran cuadrilla obrero* trabajador* equip* ouvrier* effectif* "
    "operai pekerja tenaga ресурс* рабочи* 人数 资源 人員"
)
COUNTER = Words(
    "id uid tid no nr n num numer* nummer nro nomor lp lfd pos seq* row line index idx item "
    "unnamed sıra номер 序号 编号 番号 번호"
)
START = Words(
    "start* begin* from anfang* von inicio comienzo début inizio mulai początek alku начал* 开始 "
    "開始"
)
END = Words(
    "end finish* to ende enddatum endtermin bis fin fim término fine eind* slut* selesai koniec "
    "loppu оконч* 结束 完成 終了"
)
KIND = Words("type typ tipo kind art link rel tür jenis тип 类型")
WORKPLACE = Words(
    "machin* mach work_cent* wc resource* ressource* recurso* equip* station* *platz anlage "
    "maschine* máquina* macchina centro puesto poste maszyn* stanowisko stroj maskin* makine "
    "mesin kone станок оборудование 机器 设备 機械 設備"
)
